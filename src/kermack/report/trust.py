"""How far to trust the answer: each check, and what it found."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kermack.forecast.forecast import Forecast
from kermack.inference.posterior import Posterior
from kermack.language import joined, numeral, tr
from kermack.model.scenarios import BASELINE
from kermack.report.fit_review import WIDE_RATIO, FitReview
from kermack.report.inputs import without_folder
from kermack.report.study import Study
from kermack.report.wording import Estimate, caveats_of, day_text, figure
from kermack.retelling import retold

PASSED, CAUTION, NOTE = "passed", "caution", "note"
#: A 90% band that holds less than this share of the data is not doing its job.
_LEAST_COVERAGE = 0.75


@dataclass(frozen=True)
class Check:
    outcome: str
    text: str


def checks_of(study: Study) -> list[Check]:
    checks = []
    if study.review is None:
        text = tr(
            "Nothing was fitted. These results follow from the values in the model file, and are as good as those."
        )
        if study.projection.courses.runs > 1:
            text += " " + tr("The intervals show chance alone.")
        checks.append(Check(CAUTION, text))
    else:
        checks += [_convergence(study.review.posterior), *_information(study.review), *_misfit(study.review)]
    if study.forecast is not None:
        checks += _agreement(study, study.forecast)
    checks += _scenario_checks(study)
    checks += [Check(NOTE, caveat) for caveat in caveats_of(study.model)]
    checks += [Check(NOTE, retold(without_folder(note))) for note in study.notes]
    last = tr("Every figure takes the model as right. What the model leaves out is not allowed for.")
    return sorted([*checks, Check(NOTE, last)], key=lambda check: [CAUTION, PASSED, NOTE].index(check.outcome))


def _convergence(posterior: Posterior) -> Check:
    if posterior.warning:
        return Check(CAUTION, retold(posterior.warning))
    text = tr(
        "The fit converged: its {chains} chains agree (R-hat at most {r_hat}), with at least {ess} effective draws of "
        "each parameter.",
        chains=len(posterior.log_density),
        r_hat=numeral(posterior.diagnostics.r_hat.max(), ".3f"),
        ess=numeral(posterior.diagnostics.ess_bulk.min(), ",.0f"),
    )
    return Check(PASSED, text)


def _information(review: FitReview) -> Iterator[Check]:
    if names := joined(review.uninformed, 30):
        text = tr("The data say little about {names}. What rests on these is assumed, not measured.", names=names)
        yield Check(CAUTION, text)
    for tie in review.ties:
        pair = {"a": tie.first, "b": tie.second}
        text = tr(
            "The data tell the {together}, {value}, better than either. Do not quote them separately.",
            together=tr("product {a} × {b}", **pair) if tie.by_product else tr("ratio {a} / {b}", **pair),
            value=Estimate.of(tie.draws).text("", figure),
        )
        yield Check(CAUTION, text)
    if names := joined(name for name, learnt in review.learning.items() if learnt.conflicts):
        text = tr(
            "The data push {names} to the far edge of the prior. The prior or the model may be wrong.", names=names
        )
        yield Check(CAUTION, text)
    for column in review.unsettled:
        text = tr(
            "The forecast of “{column}” spans more than a factor of {ratio}. These data do not settle how large the "
            "outbreak will be.",
            column=column,
            ratio=WIDE_RATIO,
        )
        yield Check(CAUTION, text)


def _misfit(review: FitReview) -> Iterator[Check]:
    if outliers := review.misfit.outliers:
        cells = joined((f"“{miss.column}” ({day_text(review.posterior.model, miss.t)})" for miss in outliers), 3)
        text = tr("Chance does not explain the values of {cells}. Check them, and ignore any backlog.", cells=cells)
        yield Check(CAUTION, text)
    if review.misfit.streaky:
        text = tr(
            "The model is too high for a while and then too low for {columns}, so it has the wrong shape and its "
            "intervals are too narrow. A rate may need to change or drift.",
            columns=joined(f"“{column}”" for column in review.misfit.streaky),
        )
        yield Check(CAUTION, text)


def _agreement(study: Study, forecast: Forecast) -> Iterator[Check]:
    observed, rows = forecast.observed, min(len(forecast.times), len(forecast.observed.values))
    is_later = np.arange(rows) >= observed.past
    periods = {
        tr("fitted values") if study.posterior else tr("values"): observed.fitted[:rows],
        tr("later values, which the fit never saw"): np.isfinite(observed.values[:rows]) & is_later[:, None],
    }
    for label, cells in periods.items():
        counts = {}
        for index, (column, runs) in enumerate(forecast.reported.items()):
            low, high = np.quantile(runs[:, :rows], [0.05, 0.95], axis=0)
            values = observed.values[:rows, index]
            if cells[:, index].any():
                counts[column] = ((low <= values) & (values <= high))[cells[:, index]]
        if counts:
            poor = [f"“{column}”" for column, inside in counts.items() if inside.mean() < _LEAST_COVERAGE]
            shares = joined(
                tr("{held} of {count} for “{column}”", held=inside.sum(), count=len(inside), column=column)
                for column, inside in counts.items()
            )
            text = tr("Of the {values}, the 90% band holds {shares}.", values=label, shares=shares)
            misses = tr("The model misses {columns}.", columns=joined(poor))
            yield Check(CAUTION, f"{text} {misses}") if poor else Check(PASSED, text)


def _scenario_checks(study: Study) -> Iterator[Check]:
    if study.posterior is None:
        return
    model, end = study.model, study.posterior.observed.end
    if (comparison := study.comparison) is not None:
        effects = {name: Estimate.of(comparison.averted(name, comparison.headline)) for name in model.scenarios}
        if any(effect.q95 - effect.q05 > WIDE_RATIO * max(abs(effect.q50), 10) for effect in effects.values()):
            text = tr(
                "Some scenarios' effects are uncertain by more than a factor of ten. Read their intervals, not their "
                "middle values."
            )
            yield Check(CAUTION, text)
    early = [name for name, measures in model.scenarios.items() if any(m.start < end for m in measures)]
    if early := [f"“{name}”" for name in early if name != BASELINE]:
        text = tr(
            "{names} can begin before the data end on {day}: that is what would have happened, not a choice that is "
            "still open.",
            names=joined(early),
            day=day_text(model, end),
        )
        yield Check(NOTE, text)
