"""The answers to sweeps, sensitivity analyses and optimisations, in sentences and small tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.policy import CHANCE, DAY, Outcome
from kermack.policy.choices import CONFIRMED, INFEASIBLE, Choice, OptimizationResult
from kermack.policy.indices import METHODS
from kermack.policy.sensitivity import FIT, NEARBY, NEARBY_SHARE, PRIORS, SensitivityResult
from kermack.policy.subject import Subject
from kermack.policy.sweep import SweepResult
from kermack.report.wording import Estimate, chance, day_text, figure, people

MOST_OUTCOMES_SHOWN, MOST_FACTORS_SHOWN = 4, 15


@dataclass(frozen=True)
class Finding:
    lead: str
    detail: str = ""
    points: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n  ".join([f"{self.lead} {self.detail}".strip(), *self.points])


@dataclass(frozen=True)
class Cell:
    text: str
    small: str = ""


@dataclass(frozen=True)
class Grid:
    head: list[str]
    rows: list[list[Cell]]


def setting_text(model: Definition, value: float, is_day: bool) -> str:
    """In full, since a rounded setting is not the one that was tested."""
    if is_day and value % 1 == 0 and model.start is not None:
        return day_text(model, value)
    return f"{value:,.12g}".replace("-", "−")


def value_text(model: Definition, end: float, kind: str, value: float, digits: int = 3) -> str:
    if kind == DAY:
        return tr("not by the end") if value > end else day_text(model, round(max(value, 0)))
    return chance(value) if kind == CHANCE else people(value, digits)


def estimate_cell(model: Definition, end: float, kind: str, estimate: Estimate) -> Cell:
    def show(value: float, digits: int) -> str:
        return value_text(model, end, kind, value, digits)

    return Cell(estimate.middle(show), estimate.interval(show))


def basis_text(subject: Subject, runs: int) -> str:
    days, count = f"{subject.end:,.0f}", f"{runs:,}"
    if subject.posterior is not None:
        return tr("Each setting is run for {days} days on the same {runs} draws from the fit.", days=days, runs=count)
    if subject.is_uncertain:
        return tr(
            "Each setting is run {runs} times for {days} days at the file's values, with the same random numbers.",
            days=days,
            runs=count,
        )
    return tr(
        "Each setting is run for {days} days at the file's values, with no allowance for error in them.", days=days
    )


def sweep_finding(result: SweepResult) -> Finding:
    model, ranges, threshold = result.subject.model, result.question.ranges, result.threshold
    first, points = result.outcomes[0], []
    middles = result.figures[first.name]["value"]
    low, high = (value_text(model, result.subject.end, first.kind, v) for v in (middles.min(), middles.max()))
    names = ", ".join(varied.name for varied in ranges)
    lead = tr(
        "Over the sweep of {names}, “{outcome}” runs from {low} to {high}.",
        names=names,
        outcome=first.name,
        low=low,
        high=high,
    )
    if threshold is not None:
        words = {
            "name": threshold.name,
            "level": tr("its threshold") if threshold.level is None else figure(threshold.level, 4),
        }
        above = float((threshold.excess > 0).mean())
        if above == 0:
            points.append(tr("“{name}” is nowhere above {level}.", **words))
        elif above == 1:
            points.append(tr("“{name}” is everywhere above {level}.", **words))
        elif len(ranges) > 1:
            points.append(tr("“{name}” is above {level} in {share} of the map.", share=chance(above), **words))
        for place in result.crossings[:5]:
            at = day_text(model, round(place)) if ranges[0].is_day else figure(place)
            points.append(tr("“{name}” passes {level} where {setting} is about {at}.", setting=names, at=at, **words))
    return Finding(lead, tr("These are middle estimates.") if result.runs > 1 else "", tuple(points))


def index_title(method: str) -> str:
    return {
        "sobol": tr("Share of the variance"),
        "morris": tr("Mean absolute effect over the range"),
        "prcc": tr("Partial rank correlation"),
    }[method]


def sensitivity_finding(result: SensitivityResult) -> Finding:
    leading, points = METHODS[result.method].leading, []
    for outcome in list(result.figures)[:MOST_OUTCOMES_SHOWN]:
        top, second = result.ranked(outcome)[:2]
        sizes = [[abs(row[f"{leading}_{end}"]) for end in ("low", "high")] for row in (top, second)]
        words = {"outcome": outcome, "top": top["parameter"], "second": second["parameter"]}
        if min(sizes[0]) > max(sizes[1]):
            points.append(tr("“{outcome}” depends most on {top}, and then on {second}.", **words))
        else:
            points.append(
                tr("“{outcome}” depends most on {top} and {second}, in an order that is not settled.", **words)
            )
    if not points:
        return Finding(tr("Nothing that was varied changes the outcomes."))
    return Finding(
        tr("Of the {count} parameters varied, these matter most.", count=len(result.factors)), "", tuple(points)
    )


def sensitivity_basis(result: SensitivityResult) -> Iterator[str]:
    yield {
        "sobol": tr(
            "Sobol's first-order index is the share of an outcome's variance that a parameter explains alone. The "
            "total index adds what it explains together with others."
        ),
        "morris": tr("Morris's index is how far an outcome moves, on average, as a parameter crosses its whole range."),
        "prcc": tr(
            "A partial rank correlation near 1 or −1 means that an outcome rises or falls steadily with a parameter. "
            "It misses an effect that turns round."
        ),
    }[result.method]
    ranges = {
        FIT: tr("The ranges are those of the fit."),
        PRIORS: tr("The ranges are those of the priors."),
        NEARBY: tr("Each parameter is varied by {share} either way.", share=chance(NEARBY_SHARE)),
    }
    yield ranges.get(result.basis, tr("The ranges are those that were asked for."))
    yield tr("The indices rest on {points} settings, and the lines are 90% intervals.", points=f"{result.points:,}")
    if result.runs > 1:
        yield tr("Each setting counts by its mean over the same {runs} runs.", runs=f"{result.runs:,}")


def sensitivity_grid(result: SensitivityResult) -> Grid:
    leading, shown = METHODS[result.method].leading, list(result.figures)[:MOST_OUTCOMES_SHOWN]
    order = [row["parameter"] for row in result.ranked(shown[0])] if shown else []
    places, rows = {factor.name: place for place, factor in enumerate(result.factors)}, []
    for name in order[:MOST_FACTORS_SHOWN]:
        low, high = map(figure, result.factors[places[name]].ends)
        values = [result.figures[outcome][leading][places[name]] for outcome in shown]
        cells = [Cell(figure(value if result.method == "morris" else round(value, 2))) for value in values]
        rows.append([Cell(name), Cell(tr("{low} to {high}", low=low, high=high)), *cells])
    return Grid([tr("Parameter"), tr("Range"), *shown], rows)


def _policy_text(result: OptimizationResult, choice: Choice) -> str:
    model = result.subject.model
    return ", ".join(
        f"{each.name} = {setting_text(model, choice.levers[each.name], each.is_day)}" for each in result.levers
    )


def _case_text(result: OptimizationResult, choice: Choice) -> str:
    question, goal = result.question, result.question.goals[choice.goal]
    parts = []
    if question.for_each is not None and choice.case is not None:
        value = setting_text(result.subject.model, choice.case, question.for_each.is_day)
        parts.append(f"{question.for_each.name} = {value}")
    if len(question.goals) > 1 or not parts:
        name = goal.outcome.name
        parts.append(tr("Highest “{name}”", name=name) if goal.maximize else tr("Lowest “{name}”", name=name))
    return ", ".join(parts)


def _outcome_cell(result: OptimizationResult, choice: Choice, outcome: Outcome) -> Cell:
    spread, model, end = choice.outcomes[outcome.name], result.subject.model, result.subject.end
    cell = estimate_cell(model, end, outcome.kind, Estimate(spread["q05"], spread["mean"], spread["q95"]))
    return Cell(cell.text) if outcome.kind == CHANCE else cell


def _share(value: float) -> str:
    """Rounded down, so that a near miss does not look like a hit."""
    return f"{figure(np.floor(1000 * value + 1e-9) / 10, 4)}%"


def _verdict(result: OptimizationResult, choice: Choice) -> str:
    words = {"case": _case_text(result, choice), "policy": _policy_text(result, choice)}
    question, outcome = result.question, result.question.goals[choice.goal].outcome
    if choice.status == CONFIRMED and outcome.name in choice.levers:
        return tr("{case}: {policy}.", **words)
    if choice.status == CONFIRMED:
        value = _outcome_cell(result, choice, outcome).text
        return tr("{case}: {policy}, for which “{name}” is {value}.", name=outcome.name, value=value, **words)
    worst = int(np.argmin(choice.least_chances - [each.probability for each in question.constraints]))
    words |= {"test": question.constraints[worst].test.name, "share": _share(choice.chances[worst])}
    if not result.subject.is_uncertain:
        return tr("{case}: NO FEASIBLE POLICY was found. The nearest, {policy}, still fails {test}.", **words)
    if choice.status == INFEASIBLE:
        return tr(
            "{case}: NO FEASIBLE POLICY was found. The nearest, {policy}, meets {test} in {share} of runs.", **words
        )
    return tr(
        "{case}: NO POLICY WAS CONFIRMED. The safest, {policy}, meets {test} in {share} of fresh runs, which does not "
        "show that it is safe enough. Widen the levers, or raise the runs.",
        **words,
    )


def optimization_finding(result: OptimizationResult) -> Finding:
    question, found = result.question, any(choice.status == CONFIRMED for choice in result.choices)
    demands = [
        tr("{test} with a chance of {share}", test=each.test.name, share=_share(each.probability))
        if result.subject.is_uncertain
        else each.test.name
        for each in question.constraints
    ]
    return Finding(
        tr("The best policy found.") if found else tr("No policy was found that can be relied on."),
        tr("It must meet: {demands}.", demands="; ".join(demands)) if demands else "",
        tuple(_verdict(result, choice) for choice in result.choices),
    )


def optimization_basis(result: OptimizationResult) -> Iterator[str]:
    yield basis_text(result.subject, result.runs)
    tried = f"{result.tried:,}"
    if result.is_exhaustive:
        yield tr("All {tried} policies that the levers allow were tried.", tried=tried)
    else:
        yield tr("The search tried {tried} policies, and cannot prove that none is better.", tried=tried)
    if result.subject.is_uncertain:
        yield tr(
            "The table is from {runs} fresh runs that took no part in the search. It gives means with 90% intervals, "
            "and a policy counts only if the lower bound of each chance is high enough.",
            runs=f"{result.check_runs:,}",
        )
    elif result.question.constraints:
        yield tr("The best policy usually lies right at a limit, so leave a margin of your own.")


def optimization_grid(result: OptimizationResult) -> Grid:
    model, question, rows = result.subject.model, result.question, []
    outcomes = [goal.outcome for goal in question.goals if goal.outcome.name not in result.choices[0].levers]
    tests = [each.test.name for each in question.constraints] if result.subject.is_uncertain else []
    head = [*(lever.name for lever in result.levers), *(outcome.name for outcome in outcomes), *tests]
    for choice in result.choices:
        cells = [Cell(setting_text(model, choice.levers[each.name], each.is_day)) for each in result.levers]
        cells += [_outcome_cell(result, choice, outcome) for outcome in outcomes]
        figures = list(zip(choice.chances, choice.least_chances, strict=True))[: len(tests)]
        cells += [Cell(_share(share), tr("at least {share}", share=_share(least))) for share, least in figures]
        if choice.status != CONFIRMED:
            cells = [Cell(tr("none found")), *[Cell("")] * (len(head) - 1)]
        rows.append([Cell(_case_text(result, choice)), *cells])
    return Grid(["", *head], rows)
