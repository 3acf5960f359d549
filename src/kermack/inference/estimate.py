"""The best-fitting values, from several starts, and each parameter's profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from kermack.arrays import Floats
from kermack.engines.engine import Engine
from kermack.engines.random import chosen_seed
from kermack.errors import KermackError, listing, whole_number
from kermack.inference.fitting import nothing_fits
from kermack.inference.observed import Observed
from kermack.inference.problem import Problem
from kermack.inference.profile import Profile, profile_of
from kermack.inference.samplers.tempering import Tempering
from kermack.model.definition import Definition
from kermack.progress import report_progress

DEFAULT_STARTS = 8
_POPULATION = 512
#: Gradients are differences, which need a finer solution than sampling does.
_TOLERANCE, _NUDGE = 1e-9, 1e-4
#: Starts that end this close to the best height have found the same peak.
_SAME_HEIGHT = 0.05


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    loglik: float
    by_posterior: bool
    #: The heights that the starts reached, the best first.
    heights: list[float]
    profiles: dict[str, Profile]
    engine: Engine
    seed: int
    notes: list[str]

    def table(self) -> dict[str, list[Any]]:
        table: dict[str, list[Any]] = {"parameter": list(self.values), "estimate": list(self.values.values())}
        for end in ("lower", "upper") if self.profiles else ():
            table[end] = [getattr(self.profiles.get(name), end, np.nan) for name in self.values]
        return table

    def summary(self) -> dict[str, Any]:
        return {
            "maximum": "posterior" if self.by_posterior else "likelihood",
            "loglik": self.loglik,
            "aic": None if self.by_posterior else 2 * len(self.values) - 2 * self.loglik,
            "parameters": self.values,
            "profiles": {name: vars(profile) for name, profile in self.profiles.items()},
            "starts": self.heights,
            "engine": self.engine.label,
            "seed": self.seed,
            "notes": self.notes,
        }


def estimate_model(
    model: Definition,
    engine: Engine,
    observed: Observed,
    by_posterior: bool = False,
    profiled: Sequence[str] = (),
    starts: int | None = None,
    seed: int | None = None,
) -> Estimate:
    for name in model.drifts:
        message = "A drifting parameter has no single best path: the most likely one is too smooth. Use fit."
        raise model.source.error(("parameters", name), message)
    starts = whole_number("starts", DEFAULT_STARTS if starts is None else starts, 1, _POPULATION // 2)
    wanted = [own for name in profiled for own in (model.priors if name == "all" else model.parameters_named(name))]
    if fixed := [name for name in wanted if name not in model.priors]:
        raise KermackError(f"Only a fitted parameter has a profile. Give {listing(fixed)} a prior.")
    seed, notes = chosen_seed(seed), list(observed.notes)
    if engine.stochastic:
        notes.append(f"This is the best fit of the model's mean, without chance. For the {engine.name} model, use fit.")
    problem = Problem(model, replace(engine.on_average, tolerance=_TOLERANCE), observed, 1)
    random, space = np.random.default_rng(seed), problem.space

    def heights(points: Floats) -> Floats:
        values, log_prior = space.values_and_log_prior(points, by_volume=False)
        loglik = problem.mean.exact(values, len(points))
        return loglik + log_prior if by_posterior else loglik

    report_progress("Finding the best-fitting region")
    tempering = Tempering(problem.draw(random, _POPULATION), problem.prior_and_mean)
    if not tempering.usable:
        raise nothing_fits(model, engine.on_average, observed, seed)
    # Half of the starts are from the priors, where they can find peaks that hold little of the posterior.
    wide = tempering.points[np.isfinite(heights(tempering.points))][: starts // 2]
    while not tempering.is_done:
        tempering.step(problem.prior_and_mean, random)
    cloud = tempering.points
    scales = np.maximum(cloud.std(axis=0), 1e-6)
    near = [cloud[heights(cloud).argmax()], *random.choice(cloud, starts - len(wide) - 1, replace=False)]
    peaks = []
    for index, start in enumerate([*near, *wide]):
        report_progress("Climbing", index / starts)
        peaks.append(climb(heights, start, scales))
    peaks.sort(key=lambda peak: -peak[1])
    best, profiles = peaks[0], {}
    # A profile can stumble on a higher peak, and must then be drawn again from there.
    for _ in range(3):
        found = {name: profile_of(space, name, heights, climb, *best, scales) for name in dict.fromkeys(wanted)}
        profiles = {name: profile for name, (profile, _) in found.items()}
        highest = max((peak for _, peak in found.values()), key=lambda peak: peak[1], default=best)
        if highest[1] < best[1] + _SAME_HEIGHT:
            break
        best = climb(heights, highest[0], scales)
    values = {name: float(value[0]) for name, value in space.values_and_log_prior(best[0][None])[0].items()}
    notes += _doubts(model, values, [height for _, height in peaks], best[1], profiles)
    notes += _flat(list(values), heights, best[0], scales)
    loglik = float(problem.mean.exact({name: np.array([value]) for name, value in values.items()}, 1)[0])
    return Estimate(values, loglik, by_posterior, [h for _, h in peaks], profiles, engine.on_average, seed, notes)


def climb(heights: Callable[[Floats], Floats], start: Floats, scales: Floats) -> tuple[Floats, float]:
    """BFGS over the coordinates whose scale is not 0. Returns the peak and its height."""
    moves = np.diag(scales)[scales > 0]
    sides = _NUDGE * np.stack([moves, -moves], axis=1).reshape(-1, len(start))
    # The two sides of a difference share a block of the ODE solver, and so its steps and its error.
    nudges = np.vstack([sides, np.zeros(len(start))])

    def depth_and_slope(offset: Floats) -> tuple[float, Floats]:
        found = heights(start + offset @ moves + nudges)
        if not np.isfinite(found[-1]):
            return 1e100, np.zeros(len(moves))
        ahead, behind = np.where(np.isfinite(found[:-1]), found[:-1], found[-1]).reshape(-1, 2).T
        return -found[-1], (behind - ahead) / (2 * _NUDGE)

    offset, depth = np.zeros(len(moves)), depth_and_slope(np.zeros(len(moves)))[0]
    # Starting again throws away a curvature that a bend has made wrong.
    for _ in range(4 if len(moves) else 0):
        with np.errstate(all="ignore"):
            result = optimize.minimize(depth_and_slope, offset, jac=True, options={"gtol": 1e-4, "maxiter": 300})
        gain = depth - result.fun
        offset, depth = (result.x, result.fun) if gain > 0 else (offset, depth)
        if not gain > 1e-4:
            break
    return start + offset @ moves, -float(depth) if depth < 1e100 else -np.inf


def _doubts(
    model: Definition, values: dict[str, float], heights: list[float], best: float, profiles: dict[str, Profile]
) -> list[str]:
    notes = []
    if len(heights) > 1 and sum(height > best - _SAME_HEIGHT for height in heights) < 2:
        notes.append("No two starts reached this peak, so there may be a higher one. Give more starts.")
    for name, profile in profiles.items():
        if sides := [side for side, is_open in (("low", profile.open_below), ("high", profile.open_above)) if is_open]:
            notes.append(f"The data do not rule out {' or '.join(sides)} values of {name}: its profile stays level.")
    edges = {name: (prior.low, prior.high) for name, prior in model.priors.items()}
    if stuck := [n for n, v in values.items() if any(np.isclose(v, edge, 1e-4, 1e-6) for edge in edges[n])]:
        notes.append(f"The best value of {listing(stuck)} is at the edge of its range.")
    return notes


def _flat(names: list[str], heights: Callable[[Floats], Floats], peak: Floats, scales: Floats) -> list[str]:
    """Looks along the peak's least curved direction for other values that fit as well."""
    steps, size = 0.01 * np.diag(scales), len(peak)
    corners = [a * steps[:, None] + b * steps[None] for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    found = heights(peak + np.stack(corners, axis=2).reshape(-1, size)).reshape(size, size, 4)
    if not np.isfinite(found).all():
        return []
    curvatures, directions = np.linalg.eigh(-(found @ [1, -1, -1, 1]) / 0.02**2)
    level = np.square(directions[:, curvatures < 0.05]).sum(axis=1) > 0.1
    if not level.any():
        return []
    loose = listing(name for name, is_level in zip(names, level, strict=True) if is_level)
    return [f"Quite different values of {loose} fit as well. Do not quote these estimates: use profiles, or fit."]
