"""Looks for modes that tempering has missed.

A narrow mode holds almost none of a half-cooled population, however much of the target it holds, and so can die out.
Scouts climb from draws of the base instead. Each new peak is weighed by importance sampling, and one that matters is
given a share of the population and a component of the proposal. The chains' jumps then settle its true weight.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from kermack.arrays import Floats
from kermack.inference.samplers.mixture import Mixture

Heights = Callable[[Floats], Floats]

SCOUTS, MOST_DIMENSIONS = 96, 24
_MOST_CLIMBS, _MOST_PEAKS, _WEIGHING_DRAWS = 40, 8, 256
_NUDGE, _STEPS = 1e-4, np.array([3.0, 1.0, 0.3, 0.05, 0.005])
_LEAST_MASS, _LEAST_SHARE = 1e-3, 0.1


def with_missed_modes(
    heights: Heights, starts: Floats, cloud: Floats, mixture: Mixture, random: np.random.Generator
) -> tuple[Floats, Mixture]:
    with np.errstate(all="ignore"):
        scales = np.subtract(*np.quantile(starts, [0.84, 0.16], axis=0)) / 2
        peaks, tops = _climb(heights, starts, scales, mixture)
        # Far below the cloud's own points, a peak would have to be vastly wider to matter.
        peaks = peaks[np.argsort(-tops)[: (tops > np.median(heights(cloud[::8])) - 20).sum()]] if len(tops) else peaks
        for _ in range(_MOST_PEAKS):
            peaks = peaks[~mixture.holds(peaks)]
            if not len(peaks):
                break
            local, peaks = _laplace(heights, peaks[0], scales), peaks[1:]
            if local is not None:
                peaks = peaks[~local.holds(peaks)]
                cloud, mixture = _joined(heights, cloud, mixture, local, random)
    return cloud, mixture


def _climb(heights: Heights, starts: Floats, scales: Floats, known: Mixture) -> tuple[Floats, Floats]:
    """BFGS for all starts side by side. Those that come into the known region are dropped."""
    size = starts.shape[1]

    def level_and_slope(points: Floats) -> tuple[Floats, Floats]:
        found = heights((points[:, None] + _NUDGE * scales * np.eye(size + 1, size, -1)).reshape(-1, size))
        found = found.reshape(-1, size + 1)
        return found[:, 0], np.nan_to_num((found[:, 1:] - found[:, :1]) / _NUDGE, posinf=0, neginf=0)

    points, (tops, slopes) = starts, level_and_slope(starts)
    inverses = np.eye(size) / (3 * np.linalg.norm(slopes, axis=1) + 1)[:, None, None]
    going, peaks, peak_tops = np.isfinite(tops), [], []
    for climb in range(_MOST_CLIMBS):
        going &= ~known.holds(points)
        points, tops, slopes, inverses = points[going], tops[going], slopes[going], inverses[going]
        if not len(points):
            break
        ways = np.einsum("kij,kj->ki", inverses, slopes)
        ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1)
        trials = heights((points[:, None] + _STEPS[:, None] * (ways * scales)[:, None]).reshape(-1, size))
        trials = trials.reshape(len(points), -1)
        gains = trials.max(axis=1) - tops
        steps = ways * np.where(gains > 0, _STEPS[trials.argmax(axis=1)], 0)[:, None]
        points = points + steps * scales
        (tops, new_slopes), going = level_and_slope(points), (gains > 0.01) & (climb < _MOST_CLIMBS - 1)
        inverses, slopes = _updated(inverses, steps, slopes - new_slopes), new_slopes
        peaks.append(points[~going])
        peak_tops.append(tops[~going])
    return np.concatenate([np.empty((0, size)), *peaks]), np.concatenate([[], *peak_tops])


def _updated(inverses: Floats, steps: Floats, changes: Floats) -> Floats:
    curving = np.einsum("ki,ki->k", steps, changes)
    weights = np.where(curving > 1e-12, 1 / curving, 0)[:, None, None]
    shears = np.eye(steps.shape[1]) - weights * steps[:, :, None] * changes[:, None]
    return np.asarray(shears @ inverses @ shears.swapaxes(1, 2) + weights * steps[:, :, None] * steps[:, None])


def _laplace(heights: Heights, peak: Floats, scales: Floats) -> Mixture | None:
    """The normal curve that fits the peak, but no wider than the base."""
    steps, size = 10 * _NUDGE * np.diag(scales), len(peak)
    corners = [a * steps[:, None] + b * steps[None] for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    found = heights(peak + np.stack(corners, axis=2).reshape(-1, size)).reshape(size, size, 4)
    if not np.isfinite(found).all():
        return None
    curvatures, axes = np.linalg.eigh(-(found @ [1, -1, -1, 1]) / (20 * _NUDGE) ** 2)
    root = scales[:, None] * axes / np.sqrt(np.clip(np.abs(curvatures), 1, 1e12))
    return Mixture(np.ones(1), peak[None], (root @ root.T)[None])


def _joined(
    heights: Heights, cloud: Floats, mixture: Mixture, local: Mixture, random: np.random.Generator
) -> tuple[Floats, Mixture]:
    draws = local.draw(random, _WEIGHING_DRAWS)
    weights = np.where(mixture.holds(draws), -np.inf, heights(draws) - local.log_density(draws))
    known = cloud[:: max(len(cloud) // _WEIGHING_DRAWS, 1)]
    mass = logsumexp(weights) - np.log(len(draws)) - np.median(heights(known) - mixture.log_density(known))
    if not mass > np.log(_LEAST_MASS):
        return cloud, mixture
    share, odds = np.clip(1 / (1 + np.exp(-mass)), _LEAST_SHARE, 1 - _LEAST_SHARE), np.exp(weights - weights.max())
    replaced = random.random(len(cloud)) < share
    cloud = np.where(replaced[:, None], random.choice(draws, len(cloud), p=odds / odds.sum()), cloud)
    return cloud, mixture.beside(local, share, cloud)
