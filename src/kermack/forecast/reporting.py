"""What would be reported along each course: the last of a forecast's three sources of uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.ensemble import values_along
from kermack.forecast.projection import REPORTING, Projection
from kermack.inference.likelihood import observation_arguments
from kermack.inference.observed import counts_flows
from kermack.model.definition import OBSERVATIONS

# NumPy's counts stop short of 2^63, and far below that the noise no longer shows.
_LARGEST_MEAN = 1e15


@dataclass(frozen=True)
class Reports:
    """One observed column. Its arrays are `[run, row]`, and row r ends at the projection's `edges[r + 1]`."""

    family: str
    first: Floats
    second: Floats

    @property
    def expected(self) -> Floats:
        if self.family == "lognormal":
            return self.first * np.exp(0.5 * self.second**2)
        return self.first * self.second if self.family == "binomial" else self.first

    def distribution(self) -> Any:
        """As SciPy's."""
        from scipy import stats

        first, second, size = self.first, self.second, np.minimum(self.second, 1e12)
        return {
            "poisson": lambda: stats.poisson(first),
            "negbin": lambda: stats.nbinom(size, size / (size + first)),
            "binomial": lambda: stats.binom(np.rint(first), second),
            "normal": lambda: stats.norm(first, second),
            "lognormal": lambda: stats.lognorm(second, scale=first),
        }[self.family]()


def reports_along(projection: Projection, edges: Floats | None = None) -> dict[str, Reports]:
    """Between these times of the projection, or else between its own edges."""
    system, rows, edges = projection.system, projection.ensemble.rows, projection.edges if edges is None else edges
    model, places = system.model, np.searchsorted(projection.times, edges)
    if not model.observations:
        return {}
    flows, at_edges, lasting = (
        slice(len(model.compartments), len(model.compartments) + len(model.flows)),
        rows[:, :, places[1:]],
        np.diff(places) > 0,
    )
    if lasting.any():
        # Each row's count is summed from its own days, which keeps its digits however large the total before it.
        counts = rows[flows, :, places[0] + 1 : places[-1] + 1]
        at_edges[flows, :, lasting] = np.add.reduceat(counts, places[:-1][lasting] - places[0], axis=2)
    arguments = values_along(system, observation_arguments(model), projection.frame, edges[1:], at_edges)
    return {
        column: _checked(projection, edges, column, Reports(observation.family, *arguments[2 * index : 2 * index + 2]))
        for index, (column, observation) in enumerate(model.observations.items())
    }


def _checked(projection: Projection, edges: Floats, column: str, reports: Reports) -> Reports:
    family, first, second = reports.family, reports.first, reports.second
    valid = np.isfinite(first) & ((first > -1e-6) | (family == "normal"))
    if family != "poisson":
        valid &= (
            (second > 0) if family == "negbin" else (second >= 0) & (second <= (1 if family == "binomial" else 1e300))
        )
    for run, row in np.argwhere(~valid)[:1]:
        given = ", ".join(f"{n} = {v[run, row]:g}" for n, v in zip(OBSERVATIONS[family], (first, second), strict=False))
        model = projection.system.model
        message = f"On {model.moment_text(edges[row + 1])}, {family} gets {given}, which it cannot take."
        raise model.source.error(("observe", column), f"{message} Keep them in range.")
    return reports if family == "normal" else Reports(family, np.maximum(first, 0), second)


def draw_reports(projection: Projection, reports: dict[str, Reports]) -> dict[str, Floats]:
    """`[run, row]` for each column."""
    courses, drawn = projection.courses, {}
    for index, (column, own) in enumerate(reports.items()):
        random = np.random.default_rng([courses.seed, REPORTING, index])
        # Drawn row by row, so that a longer forecast begins with the shorter one.
        values = np.column_stack(
            [_draw(random, own.family, a, b) for a, b in zip(own.first.T, own.second.T, strict=True)]
        )
        past = 0 if courses.observed is None else courses.observed.past
        seen = np.empty(0) if courses.observed is None else courses.observed.values[:past, index]
        seen = seen[np.isfinite(seen)]
        if not counts_flows(courses.model, column) and _never_falls(own.expected) and len(seen) and _never_falls(seen):
            values[:, past:] = _running_total(random, own, past, seen[-1])
        # A normal error can reach below zero, and a count cannot.
        drawn[column] = np.maximum(values, 0) if (own.expected >= 0).all() and (seen >= 0).all() else values
    return drawn


def _never_falls(values: Floats) -> bool:
    return bool(np.all(np.diff(values) >= -1e-6 * np.abs(values[..., 1:])))


def _draw(random: np.random.Generator, family: str, first: Floats, second: Floats) -> Floats:
    if family == "normal":
        return random.normal(first, second)
    if family == "lognormal":
        return first * np.exp(second * random.standard_normal(len(first)))
    if family == "binomial":
        return 1.0 * random.binomial(np.rint(np.minimum(first, _LARGEST_MEAN)).astype(np.int64), second)
    size = np.minimum(second, 1e100)
    mean = first * random.standard_gamma(size) / size if family == "negbin" else first
    return np.where(mean < _LARGEST_MEAN, random.poisson(np.minimum(mean, _LARGEST_MEAN)), np.rint(mean))


def _running_total(random: np.random.Generator, reports: Reports, past: int, latest: float) -> Floats:
    """A reported total never falls, so each run keeps one level of error, from the latest total up."""
    first = reports.first[:, past:]
    distribution = Reports(reports.family, first, reports.second[:, past:]).distribution()
    with np.errstate(all="ignore"):
        levels = distribution.ppf(random.spawn(1)[0].random((len(first), 1)))
    return np.maximum.accumulate(np.maximum(np.where(np.isnan(levels), first, levels), latest), axis=1)
