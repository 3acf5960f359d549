"""Predictive checks: what the priors expected before the data, and where the fitted model misses them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from kermack.arrays import Floats
from kermack.engines.engine import BINOMIAL
from kermack.engines.faults import KIND
from kermack.errors import KermackError
from kermack.forecast.forecast import Forecast
from kermack.forecast.projection import PRIORS, Courses
from kermack.forecast.reporting import Reports
from kermack.inference.observed import COUNT_FAMILIES
from kermack.inference.posterior import Posterior
from kermack.inference.problem import Problem

_PRIOR_RUNS, _TAIL_RUNS, _MOST_TAILS = 400, 200, 400_000


@dataclass(frozen=True)
class Miss:
    t: float
    column: str
    observed: float
    expected: float
    #: The chance of a value at least this far out, on either side.
    chance: float


@dataclass(frozen=True)
class Misfit:
    #: Every fitted value, the least likely first.
    misses: list[Miss]
    #: The columns whose misses come in runs, on the same side.
    streaky: list[str]

    @property
    def outliers(self) -> list[Miss]:
        """Those that a right model would give in under one data set in twenty."""
        return [miss for miss in self.misses if miss.chance < 0.05 / len(self.misses)]


def prior_forecast(posterior: Posterior, threads: int) -> Forecast:
    """Reports over the fitted period, with parameters from the priors. Draws that cannot run are left out."""
    model, observed = posterior.model, posterior.observed
    # A wild draw could keep an engine that follows every event busy for hours.
    engine = posterior.engine if posterior.engine.name == BINOMIAL else posterior.engine.on_average
    problem, random = Problem(model, engine, observed, threads), np.random.default_rng([posterior.seed, PRIORS])
    values = problem.space.values_and_log_prior(problem.space.draw(random, _PRIOR_RUNS))[0]
    scores, faults = problem.mean.score(problem.mean.system.frame(_PRIOR_RUNS, values))
    can_run = (faults[KIND] <= 0) & ~np.isnan(scores)
    if not can_run.any():
        raise KermackError("No draw from the priors can run.")
    courses = Courses.unfitted(model, engine, int(can_run.sum()), posterior.seed, threads, observed)
    courses = replace(courses, parameters={name: drawn[can_run] for name, drawn in values.items()})
    return Forecast(courses.project(observed.end), observed)


def misfit_of(forecast: Forecast) -> Misfit:
    observed, misses, streaky = forecast.observed, [], []
    runs = int(np.clip(_MOST_TAILS // observed.fitted.sum(), 20, _TAIL_RUNS))
    for index, (column, reports) in enumerate(forecast.reports.items()):
        rows = np.flatnonzero(observed.fitted[: observed.past, index])
        values = observed.values[rows, index]
        own = Reports(reports.family, reports.first[:runs, rows], reports.second[:runs, rows])
        with np.errstate(all="ignore"):
            below = own.distribution().cdf(values).mean(axis=0)
            above = own.distribution().sf(np.ceil(values) - 1 if own.family in COUNT_FAMILIES else values).mean(axis=0)
        chances = np.minimum(2 * np.nan_to_num(np.minimum(below, above), nan=1.0), 1)
        columns = zip(observed.times[rows], values, np.median(own.expected, axis=0), chances, strict=True)
        misses += [Miss(float(t), column, float(seen), float(mean), float(p)) for t, seen, mean, p in columns]
        if _is_streaky(ndtri(np.clip(np.nan_to_num((below + 1 - above) / 2, nan=0.5), 1e-4, 1 - 1e-4))):
            streaky.append(column)
    return Misfit(sorted(misses, key=lambda miss: miss.chance), streaky)


def _is_streaky(scores: Floats) -> bool:
    """Whether each miss foretells the next, both strongly and beyond what chance gives."""
    if len(scores) < 10 or not scores.any():
        return False
    return bool(scores[1:] @ scores[:-1] / (scores @ scores) > max(0.4, 3 / np.sqrt(len(scores))))
