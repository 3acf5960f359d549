"""Finds where a target's mass lies, by cooling a population from a wide base (Del Moral, Doucet and Jasra 2006).

Chains that start from its result are spread over the whole target, and over each mode that matters.
"""

from collections.abc import Callable

import numpy as np

from kermack.arrays import Floats
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.proposals import Proposal, accepted
from kermack.progress import report_progress

_KEPT_SHARE = 0.5
_MOST_STAGES = 300


def temper(
    log_base_and_gain: Callable[[Floats], tuple[Floats, Floats]],
    points: Floats,
    random: np.random.Generator,
    out_of_time: Callable[[], bool],
) -> Floats | None:
    """Moves draws from the base to the target, whose log density is base + gain. None if no draw has any density."""
    base, gain = log_base_and_gain(points)
    if not np.isfinite(base + gain).any():
        return None
    proposal, heat = Proposal(Mixture.single(points)), 0.0
    for stage in range(_MOST_STAGES):
        report_progress("Finding the best-fitting region", None)
        relative = np.where(np.isfinite(base + gain), gain, -np.inf)
        relative -= relative.max()
        rise = 1 - heat if stage == _MOST_STAGES - 1 or out_of_time() else _next_rise(relative, 1 - heat)
        heat, weights = heat + rise, np.exp(rise * relative)
        chosen = random.choice(len(points), len(points), p=weights / weights.sum())
        points, base, gain = points[chosen], base[chosen], gain[chosen]
        if len(np.unique(chosen)) > 2 * points.shape[1]:
            proposal.adapt(Mixture.single(points))
        start = points.copy()
        for move in range(8 + 2 * points.shape[1]):
            proposed, log_ratio, rungs = proposal.propose(random, points)
            new_base, new_gain = log_base_and_gain(proposed)
            moves = accepted(random, new_base + heat * new_gain, base + heat * gain, log_ratio)
            proposal.credit(rungs, moves * proposal.travel(points, proposed))
            points[moves], base[moves], gain[moves] = proposed[moves], new_base[moves], new_gain[moves]
            if out_of_time() or (move >= 3 and proposal.travel(start, points).mean() > 1.2 * points.shape[1]):
                break
        if heat >= 1 - 1e-12:
            break
    return points


def _next_rise(gains: Floats, most: float) -> float:
    """The largest rise in heat that keeps a set share of the population effective."""
    wanted = _KEPT_SHARE * np.isfinite(gains).sum()

    def effective(rise: float) -> float:
        weights = np.exp(rise * gains)
        return float(weights.sum() ** 2 / np.square(weights).sum())

    if effective(most) >= wanted:
        return most
    low, high = np.log(1e-300), np.log(most)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if effective(np.exp(middle)) >= wanted else (low, middle)
    return float(np.exp(low))
