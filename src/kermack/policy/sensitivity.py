"""Which inputs an outcome depends on most, over their whole ranges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.engine import advice_off_network
from kermack.errors import listing
from kermack.language import tr
from kermack.model import limits
from kermack.model.checks import names_used
from kermack.model.expression import split_name
from kermack.model.policy import Outcome, Range, Sensitivity
from kermack.model.posing import inputs_varied
from kermack.model.priors import prior_quantile
from kermack.model.table import Table
from kermack.policy.indices import METHODS, Figures
from kermack.policy.subject import Subject
from kermack.policy.trials import Trials
from kermack.progress import report_progress

#: Where the ranges come from.
STATED, FIT, PRIORS, NEARBY = "stated", "fit", "priors", "nearby"
NEARBY_SHARE = 0.2
_USUAL_RUNS = 32
#: The share cut from each tail of a prior or a fit. Morris's grid would otherwise reach infinity.
_TAIL = 0.005
_WIDE_INTERVAL, _MOST_VALUES = 0.2, 50_000_000


@dataclass(frozen=True)
class Factor:
    name: str
    #: From the unit interval to its values.
    quantile: Callable[[Floats], Floats]

    @property
    def ends(self) -> tuple[float, float]:
        low, high = self.quantile(np.array([0.0, 1.0]))
        return float(low), float(high)


@dataclass(frozen=True)
class SensitivityResult:
    subject: Subject
    question: Sensitivity
    method: str
    basis: str
    factors: tuple[Factor, ...]
    points: int
    runs: int
    #: For each outcome that varies at all, each figure by factor.
    figures: dict[str, Figures]
    notes: list[str]

    def ranked(self, outcome: str) -> list[dict[str, Any]]:
        figures = self.figures[outcome]
        order = np.argsort(-np.abs(figures[METHODS[self.method].leading]), kind="stable")
        return [
            {"parameter": self.factors[place].name} | {name: float(own[place]) for name, own in figures.items()}
            for place in order
        ]

    def tables(self) -> Iterator[dict[str, list[Any]]]:
        rows = [{"outcome": outcome} | row for outcome in self.figures for row in self.ranked(outcome)]
        yield {name: [row[name] for row in rows] for name in ("outcome", "parameter", *METHODS[self.method].figures)}

    def summary(self) -> dict[str, Any]:
        ranges = {factor.name: factor.ends for factor in self.factors}
        found = {"method": self.method, "points": self.points, "ranges_from": self.basis, "ranges": ranges}
        outcomes = {name: {row.pop("parameter"): row for row in self.ranked(name)} for name in self.figures}
        return self.subject.about(self.runs) | found | {"outcomes": outcomes, "notes": self.notes}


def run_sensitivity(subject: Subject, question: Sensitivity) -> SensitivityResult:
    outcomes, fail = subject.outcomes_for(question), partial(subject.model.source.error, question.path)
    basis, factors = _factors(subject, question, outcomes)
    if not 2 <= len(factors) <= limits.FACTORS:
        message = f"This compares 2 to {limits.FACTORS} parameters, and has {len(factors)}."
        raise fail(f"{message} Name them, with their ranges, under vary or with --vary.")
    name = question.method or ("prcc" if basis == FIT else "sobol")
    method, is_joint = METHODS[name], basis == FIT and name == "prcc"
    runs = (
        1 if is_joint else subject.runs_for(question, _USUAL_RUNS if subject.engine.stochastic or basis != FIT else 1)
    )
    samples = question.samples or method.samples[runs > 1]
    if name == "sobol" and samples & (samples - 1):
        raise fail(f"Sobol's points need a power of 2 as the samples. Give {2 ** samples.bit_length()}.")
    least = len(factors) + 10 if name == "prcc" else 8
    if samples < least or method.size(len(factors), samples) * len(factors) > _MOST_VALUES:
        raise fail(f"Give at least {least} samples, and so few that the points hold {_MOST_VALUES:,} values at most.")
    seed = 1 + subject.seed % (2**32 - 1)  # SALib takes a seed of 0 for none.
    trials = Trials(subject.courses(samples if is_joint else runs), question, outcomes, subject.end)
    if is_joint:
        points = np.column_stack([trials.courses.parameters[factor.name] for factor in factors])
        results = {outcome: values[0] for outcome, values in trials.run({}).items()}
    else:
        points = method.sample(len(factors), samples, seed)
        results = _means(trials, {f.name: f.quantile(own) for f, own in zip(factors, points.T, strict=True)})
    # What differs by less than the solver's error has no causes to find.
    flat = [outcome for outcome, own in results.items() if np.ptp(own) <= 1e-5 * np.abs(own).max()]
    figures = {outcome: method.analyze(points, own, seed) for outcome, own in results.items() if outcome not in flat}
    result = SensitivityResult(subject, question, name, basis, tuple(factors), len(points), runs, figures, [])
    notes = [
        *(subject.notes() if basis == STATED else advice_off_network(subject.model)),
        *trials.notes,
        *_doubts(result, flat),
    ]
    return replace(result, notes=notes)


def _means(trials: Trials, settings: dict[str, Floats]) -> dict[str, Floats]:
    count, parts, done = len(next(iter(settings.values()))), [], 0
    trials.check_load(settings, count)
    for batch in trials.batches(settings):
        parts.append({name: values.mean(axis=1) for name, values in batch.items()})
        done += len(next(iter(batch.values())))
        report_progress("Trying the parameters' ranges", done / count)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _factors(subject: Subject, question: Sensitivity, outcomes: tuple[Outcome, ...]) -> tuple[str, list[Factor]]:
    model = subject.model
    if question.ranges:
        stated = [(name, varied) for varied in question.ranges for name in inputs_varied(model, varied)]
        return STATED, [Factor(name, partial(_within, varied)) for name, varied in stated]
    expressions = [e for measure in question.measures for e in measure.expressions]
    expressions += [e for outcome in outcomes for e in outcome.expressions]
    used = names_used(replace(model, observations=Table(), reporting=Table(), drifts=Table()), *expressions)
    if subject.posterior is not None:
        draws = subject.posterior.draws
        return FIT, [Factor(n, partial(_trimmed, partial(np.quantile, own))) for n, own in draws.items() if n in used]
    if model.priors:
        priors = {name: partial(prior_quantile, prior) for name, prior in model.priors.items() if name in used}
        return PRIORS, [Factor(name, partial(_trimmed, quantile)) for name, quantile in priors.items()]
    factors = []
    for name, value in model.inputs.items():
        low, high = sorted(value * (1 + side * NEARBY_SHARE) for side in (-1, 1))
        if value and name in used and split_name(name)[0] != "N":
            bounds = max(low, model.parameters[name].low), min(high, model.parameters[name].high)
            factors.append(Factor(name, partial(_within, Range(name, (), *bounds))))
    return NEARBY, factors


def _within(varied: Range, shares: Floats) -> Floats:
    low, high = varied.low, varied.high
    return low * (high / low) ** shares if varied.log else low + (high - low) * shares


def _trimmed(quantile: Callable[[Floats], Floats], shares: Floats) -> Floats:
    return quantile(_TAIL + (1 - 2 * _TAIL) * shares)


def _doubts(result: SensitivityResult, flat: list[str]) -> Iterator[str]:
    if flat:
        yield tr("Nothing that was varied changes {names}, which is left out.", names=listing(flat))
    if result.basis == FIT and result.method != "prcc":
        yield tr(
            "This method varies each fitted parameter apart from the others, so it also tries combinations that the "
            "data rule out. The method prcc keeps to the fit's own draws."
        )
    for name, own in result.figures.items() if result.method == "sobol" else ():
        if max(np.max(own[f"{k}_high"] - own[f"{k}_low"]) for k in ("first_order", "total_order")) > _WIDE_INTERVAL:
            yield tr("The indices of {name} are rough. Raise the samples, or take the outcome's log.", name=name)
