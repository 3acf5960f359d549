"""How good a quantile forecast turned out to be (Bracher et al. 2021), and the flat forecast that it has to beat."""

from collections.abc import Sequence

import numpy as np

from kermack.arrays import Floats

#: The quantile levels that forecast hubs ask for.
HUB_LEVELS = (0.01, 0.025, *(round(0.05 * n, 2) for n in range(1, 20)), 0.975, 0.99)
_BASELINE_PATHS = 2_000


def weighted_interval_score(quantiles: Floats, truth: Floats, levels: Sequence[float]) -> Floats:
    """Twice the mean pinball loss. `quantiles` is `[..., level]`. For a forecast of one value it is the error."""
    misses = truth[..., None] - quantiles
    return 2 * (misses * (np.array(levels) - (misses < 0))).mean(axis=-1)


def covered(quantiles: Floats, truth: Floats, levels: Sequence[float], share: float) -> Floats:
    """1 where the central interval holds the truth, ends included. NaN if the levels give no such interval."""
    ends = [round(0.5 + side * share / 2, 6) for side in (-1, 1)]
    if not set(ends) <= set(levels):
        return np.full(truth.shape, np.nan)
    low, high = (quantiles[..., levels.index(end)] for end in ends)
    return 1.0 * ((low <= truth) & (truth <= high))


def bias(quantiles: Floats, truth: Floats) -> Floats:
    """The share of quantiles above the truth, less the share below: 1 is wholly too high, and -1 wholly too low."""
    return np.sign(quantiles - truth[..., None]).mean(axis=-1)


def flat_baseline(counts: Floats, horizon: int, stride: int) -> Floats:
    """`[horizon, level]`. The hubs' baseline: the last count, spread by a walk of past changes with either sign.

    Counts `stride` rows apart are compared, so that a day is forecast by the same weekday.
    """
    grid = np.pad(counts, (-len(counts) % stride, 0), constant_values=np.nan).reshape(-1, stride)
    latest = grid[len(grid) - 1 - np.isfinite(grid)[::-1].argmax(axis=0), np.arange(stride)]
    latest = np.where(np.isnan(latest), counts[np.isfinite(counts)][-1], latest)
    changes = np.diff(grid, axis=0).ravel()
    changes = changes[np.isfinite(changes)] if np.isfinite(changes).any() else np.zeros(1)
    steps = np.random.default_rng(0).choice(np.append(changes, -changes), (-(-horizon // stride), _BASELINE_PATHS))
    walks = np.cumsum(steps, axis=0)
    spread = np.quantile(np.hstack([walks, -walks]), HUB_LEVELS, axis=1).T
    rows = np.arange(horizon)
    return np.maximum(latest[rows % stride, None] + spread[rows // stride], 0)
