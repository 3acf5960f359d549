"""The answers to sweeps and sensitivity analyses in sentences and small tables, and the parts of any answer."""

from collections.abc import Iterator
from dataclasses import dataclass

from kermack.language import numeral, tr
from kermack.model.definition import Definition
from kermack.model.policy import AMOUNT, CHANCE, DAY
from kermack.policy.indices import METHODS
from kermack.policy.sensitivity import FIT, NEARBY, NEARBY_SHARE, PRIORS, SensitivityResult
from kermack.policy.subject import Subject
from kermack.policy.sweep import SweepResult
from kermack.report.statements import Finding
from kermack.report.wording import Estimate, chance, day_text, figure, people

MOST_OUTCOMES_SHOWN, MOST_FACTORS_SHOWN = 4, 15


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
    return numeral(value, ",.12g").replace("-", "−")


def value_text(model: Definition, end: float, kind: str, value: float, digits: int = 3) -> str:
    if kind == DAY:
        return tr("not by the end") if value > end else day_text(model, round(max(value, 0)))
    return chance(value) if kind == CHANCE else (figure if kind == AMOUNT else people)(value, digits)


def estimate_cell(model: Definition, end: float, kind: str, estimate: Estimate) -> Cell:
    def show(value: float, digits: int) -> str:
        return value_text(model, end, kind, value, digits)

    return Cell(estimate.middle(show), estimate.interval(show))


def basis_text(subject: Subject, runs: int) -> str:
    days, count = numeral(subject.end, ",.0f"), numeral(runs, ",")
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
            "total index, which the table gives, adds what it explains together with others."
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
    yield tr(
        "The indices rest on {points} settings, and the lines are 90% intervals.", points=numeral(result.points, ",")
    )
    if result.runs > 1:
        yield tr("Each setting counts by its mean over the same {runs} runs.", runs=numeral(result.runs, ","))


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
