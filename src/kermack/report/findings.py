"""The answer, in plain sentences."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kermack.forecast.forecast import Forecast
from kermack.inference.observed import counts_flows
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.expression import declared_names
from kermack.policy.choices import CONFIRMED, OptimizationResult
from kermack.report.policy_sections import finding_of
from kermack.report.scenario_section import scenario_finding
from kermack.report.statements import Finding
from kermack.report.study import Study
from kermack.report.wording import Estimate, chance, day_text, exact, figure, people

_MOST_COLUMNS = 3


def findings_of(study: Study) -> list[Finding]:
    found = [*_unsettled(study), *_trend(study)]
    if study.posterior is not None and study.forecast is not None:
        columns = list(study.model.observations)[:_MOST_COLUMNS]
        found += [_outlook(study.model, study.forecast, index, column) for index, column in enumerate(columns)]
    else:
        found += _course(study)
    if study.comparison is not None:
        found += [scenario_finding(study.model, study.comparison)] if study.model.scenarios else []
    for result in (result for result in study.answers if isinstance(result, OptimizationResult)):
        # Whoever reads only this far must still meet the doubts about a policy.
        finding, is_found = finding_of(result), any(choice.status == CONFIRMED for choice in result.choices)
        found.append(replace(finding, points=(*finding.points, *(result.notes if is_found else ()))))
    return found


def _unsettled(study: Study) -> Iterator[Finding]:
    """It comes first, since a middle estimate would otherwise be read as the answer."""
    if study.review is None:
        return
    for column, size in list(study.review.unsettled.items())[:1]:
        detail = tr(
            "For “{column}” they allow anything from {low} to {high}, so do not plan on the middle estimates below.",
            column=column,
            low=people(size.q05, 2),
            high=people(size.q95, 2),
        )
        yield Finding(tr("These data cannot settle the outcome."), detail)


def _trend(study: Study) -> Iterator[Finding]:
    if study.reproduction is None:
        return
    now = study.posterior.observed.end if study.posterior else 0.0
    opening, latest = study.reproduction[:, np.searchsorted(study.projection.times, [0, now])].T
    if not np.isfinite(latest).all():
        return
    number, growing = Estimate.of(latest).text("others", figure), float(np.mean(latest > 1))
    if study.posterior is None:
        lead, r0 = f"On {day_text(study.model, 0)}, each case infects {number}.", study.analysis.get("R0")
        detail = "" if r0 is None else f"R0, for a first case in a population free of the disease, is {figure(r0)}."
        if verdict := study.analysis.get("noise_verdict"):
            detail += f" With the model's noise, the verdict in the long run is: {verdict}."
        yield Finding(lead, detail)
        return
    verdicts = ["was too low to sustain the outbreak", "was probably too low to sustain the outbreak"]
    verdicts += ["could have been either side of the level that sustains the outbreak"]
    verdicts += ["was probably high enough for the outbreak to grow", "was high enough for the outbreak to grow"]
    verdict = verdicts[np.searchsorted([0.05, 0.25, 0.75, 0.95], growing)]
    detail = f"Each case was infecting {number}, and the chance that this was above 1 is {chance(growing)}."
    if np.isfinite(opening).all():
        detail += f" At the start it was {Estimate.of(opening).text('', figure)}."
    yield Finding(f"On {day_text(study.model, now)}, transmission {verdict}.", detail)


def _outlook(model: Definition, forecast: Forecast, index: int, column: str) -> Finding:
    observed, ahead = forecast.observed, forecast.reported[column][:, forecast.observed.past :]
    later = observed.values[observed.past : len(forecast.times), index]
    last_day = day_text(model, forecast.times[-1])
    if not counts_flows(model, column):
        detail = f"It was {exact(later[-1])}." if len(later) == ahead.shape[1] and np.isfinite(later[-1]) else ""
        return Finding(f"On {last_day}, the model expects “{column}” to be {Estimate.of(ahead[:, -1]).text()}.", detail)
    lead = f"By {last_day}, the model expects {Estimate.of(ahead.sum(axis=1)).text(f'more “{column}”')}."
    so_far = float(np.nansum(observed.values[: observed.past, index]))
    detail = f"That is on top of {exact(so_far)} in the data up to {day_text(model, observed.end)}."
    known = np.flatnonzero(np.isfinite(later))
    if len(known):
        actual, expected = later[known].sum(), Estimate.of(ahead[:, known].sum(axis=1))
        side = "below" if actual < expected.q05 else "above" if actual > expected.q95 else "inside"
        if len(known) == ahead.shape[1]:
            detail += f" In fact there were {exact(actual)} more, {side} the interval."
        else:
            detail += f" The {len(known)} later reports so far add up to {exact(actual)}, {side} the"
            detail += f" {expected.interval() or people(expected.q50)} expected for them."
    return Finding(lead, detail)


def _course(study: Study) -> Iterator[Finding]:
    model, times, columns = study.model, study.projection.times, study.projection.columns
    infected, last_day = study.transmission.infected, day_text(study.model, study.projection.times[-1])
    if not infected:
        ends = tuple(f"{name}: {Estimate.of(columns[name][:, -1]).text()}" for name in model.shown_compartments[:8])
        yield Finding(f"On {last_day}, the compartments hold:", points=ends)
        return
    ill = np.sum([columns[name] for name in infected], axis=0)
    peak_day = float(np.quantile(times[ill.argmax(axis=1)], 0.5, method="lower"))
    height, who = Estimate.of(ill.max(axis=1)).text(), f"The number infected ({' + '.join(declared_names(infected))})"
    if peak_day == times[-1]:
        yield Finding(f"{who} is still rising on {last_day}, the last day simulated.", f"It is then {height}.")
    else:
        yield Finding(f"{who} is highest on {day_text(model, peak_day)}, at {height}.")
    total = sum(columns[flow].sum(axis=1) for flow in study.transmission.infections)
    yield Finding(f"By {last_day} there are {Estimate.of(np.asarray(total)).text('new infections')}.")
