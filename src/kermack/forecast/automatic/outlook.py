"""From signals to the distribution of later counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from kermack.arrays import Floats
from kermack.forecast.automatic.signals import bounded

#: For each of these, a weighted sum of signals: the change that comes soon and the change that comes later, the spread
#: that is there at once and the spread that builds up, and the skew.
PARTS = ("soon", "later", "scatter", "spread", "skew")
Weights = Mapping[str, Mapping[str, float]]

_TAILS, _WIDEST = 0.05, 2.5


@dataclass(frozen=True)
class Outlook:
    """The distribution of log(1 + the expected count). Each is `[..., steps ahead]`."""

    middle: Floats
    spread: Floats
    skew: Floats
    #: The highest of the last few levels.
    peak: Floats
    ahead: Floats

    def rates(self, levels: Sequence[float]) -> Floats:
        """`[..., steps ahead, level]`"""
        scores = normal_scores(levels)
        shaped = scores * (1 + _TAILS * scores**2) * np.exp(self.skew[..., None] * np.tanh(scores))
        logs = self.middle[..., None] + self.spread[..., None] * shaped
        # However wide the doubt, an outbreak needs time to grow far beyond where it is.
        beyond = np.maximum(logs - self.peak[..., None], 0)
        room = (2 + 5 * np.tanh(self.ahead / 7))[..., None]
        return np.maximum(np.expm1(logs - beyond + bounded(beyond, room)), 0)


def parts_of(signals: Mapping[str, Floats], weights: Weights) -> Floats:
    """`[part, step]`"""
    zeros = 0 * signals["constant"]
    return np.array([sum((w * signals[name] for name, w in weights[part].items()), zeros) for part in PARTS])


def change_of(parts: Floats, ahead: Floats) -> Floats:
    """`[step, steps ahead]`. Both parts level off, so that a far forecast is flat."""
    soon = (1 - 0.5**ahead) / 0.5
    return parts[0, :, None] * soon + parts[1, :, None] * ((1 - 0.8**ahead) / 0.2 - soon)


def spread_of(parts: Floats, ahead: Floats) -> Floats:
    scatter, spread = 0.1 * np.exp(parts[2, :, None]), 0.2 * np.exp(parts[3, :, None])
    return bounded(np.hypot(scatter, spread * ahead / np.hypot(1, ahead / 8)), _WIDEST)


def normal_scores(levels: Sequence[float]) -> Floats:
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def with_chance(rates: Floats, middle: Floats, levels: Sequence[float], extra: Floats | float = 0.0) -> Floats:
    """Quantiles of counts from those of their rates, before rounding.

    A Poisson count's root has a variance near 1/4 at any rate, to which `extra` is added. With one rate and no extra,
    this is the Cornish-Fisher expansion of Poisson's quantiles.
    """
    scores, root = normal_scores(levels), np.sqrt(middle)
    away = np.sqrt((np.sqrt(rates) - root) ** 2 + scores**2 * (0.25 + extra))
    counts = np.maximum(root + np.sign(scores) * away, 0) ** 2 - (scores**2 + 2) / 12
    return np.maximum.accumulate(np.maximum(counts, 0), axis=-1)
