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
from kermack.report.figures import is_in_people
from kermack.report.policy_sections import finding_of
from kermack.report.scenario_section import scenario_finding
from kermack.report.statements import Finding
from kermack.report.study import Study
from kermack.report.wording import Estimate, chance, day_text, exact, figure, people
from kermack.retelling import retold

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
        found.append(replace(finding, points=(*finding.points, *map(retold, result.notes if is_found else ()))))
    return found


def _unsettled(study: Study) -> Iterator[Finding]:
    """It comes first, since a middle estimate would otherwise be read as the answer."""
    if study.review is None:
        return
    for column, size in list(study.review.unsettled.items())[:1]:
        detail = tr(
            "The forecast of “{column}” could be anywhere from {low} to {high}, so do not plan on middle estimates.",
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
    number, growing = Estimate.of(latest).text(tr("others"), _reproduction), float(np.mean(latest > 1))
    if study.posterior is None:
        details = []
        if (r0 := study.analysis.get("R0")) is not None:
            details.append(tr("R0, for a first case in a population free of the disease, is {r}.", r=figure(r0)))
        if verdict := study.analysis.get("noise_verdict"):
            details.append(tr("With the model's noise, the verdict in the long run is: {it}.", it=retold(verdict)))
        lead = tr("On {day}, each case infects {number}.", day=day_text(study.model, 0), number=number)
        yield Finding(lead, " ".join(details))
        return
    day = day_text(study.model, now)
    verdicts = [
        tr("On {day}, transmission was too low to sustain the outbreak.", day=day),
        tr("On {day}, transmission was probably too low to sustain the outbreak.", day=day),
        tr("On {day}, transmission could have been either side of the level that sustains the outbreak.", day=day),
        tr("On {day}, transmission was probably high enough for the outbreak to grow.", day=day),
        tr("On {day}, transmission was high enough for the outbreak to grow.", day=day),
    ]
    detail = tr(
        "Each case was infecting {number}, and the chance that this was above 1 is {chance}.",
        number=number,
        chance=chance(growing),
    )
    if np.isfinite(opening).all():
        detail += " " + tr("At the start it was {number}.", number=Estimate.of(opening).text("", figure))
    yield Finding(verdicts[np.searchsorted([0.05, 0.25, 0.75, 0.95], growing)], detail)


def _reproduction(value: float, digits: int) -> str:
    return figure(value if value >= 0.005 else 0.0, digits)


def _outlook(model: Definition, forecast: Forecast, index: int, column: str) -> Finding:
    observed, ahead = forecast.observed, forecast.reported[column][:, forecast.observed.past :]
    later = observed.values[observed.past : len(forecast.times), index]
    day = day_text(model, forecast.times[-1])
    if not counts_flows(model, column):
        value, is_known = Estimate.of(ahead[:, -1]).text(), len(later) == ahead.shape[1] and np.isfinite(later[-1])
        lead = tr("On {day}, the model expects “{column}” to be {value}.", day=day, column=column, value=value)
        return Finding(lead, tr("It was {value}.", value=exact(later[-1])) if is_known else "")
    more = Estimate.of(ahead.sum(axis=1)).text(tr("more “{column}”", column=column))
    so_far, end = exact(float(np.nansum(observed.values[: observed.past, index]))), day_text(model, observed.end)
    detail = tr("That is on top of {count} in the data up to {day}.", count=so_far, day=end)
    if len(known := np.flatnonzero(np.isfinite(later))):
        actual, expected = later[known].sum(), Estimate.of(ahead[:, known].sum(axis=1))
        side = tr("below") if actual < expected.q05 else tr("above") if actual > expected.q95 else tr("inside")
        if len(known) == ahead.shape[1]:
            detail += " " + tr("In fact there were {count} more, {side} the interval.", count=exact(actual), side=side)
        else:
            detail += " " + tr(
                "The {reports} later reports so far add up to {count}, {side} the {range} expected for them.",
                reports=len(known),
                count=exact(actual),
                side=side,
                range=expected.interval() or people(expected.q50),
            )
    return Finding(tr("By {day}, the model expects {more}.", day=day, more=more), detail)


def _course(study: Study) -> Iterator[Finding]:
    model, times, columns = study.model, study.projection.times, study.projection.columns
    infected, last_day = study.transmission.infected, day_text(study.model, study.projection.times[-1])
    if not infected:
        ends = tuple(f"{name}: {Estimate.of(columns[name][:, -1]).text()}" for name in model.shown_compartments[:8])
        yield Finding(tr("On {day}, the compartments hold:", day=last_day), points=ends)
        return
    ill = np.sum([columns[name] for name in infected], axis=0)
    peak_day = float(np.quantile(times[ill.argmax(axis=1)], 0.5, method="lower"))
    count, peak = Estimate.of(ill.max(axis=1)).text(), {"day": day_text(model, peak_day)}
    peak["names"] = " + ".join(declared_names(infected))
    if peak_day == times[-1]:
        lead = tr("The number infected ({names}) is still rising on {day}, the last day simulated.", **peak)
        yield Finding(lead, tr("It is then {count}.", count=count))
    else:
        yield Finding(tr("The number infected ({names}) is highest on {day}, at {count}.", count=count, **peak))
    total = Estimate.of(np.asarray(sum(columns[flow].sum(axis=1) for flow in study.transmission.infections)))
    if is_in_people(model, study.projection.shown):
        yield Finding(tr("By {day} there are {count}.", day=last_day, count=total.text(tr("new infections"))))
    else:
        yield Finding(tr("By {day}, new infections add up to {amount}.", day=last_day, amount=total.text()))
