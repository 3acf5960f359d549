"""What a series says, at each step, about where it goes next. Every signal is bounded, so no forecast can run away."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kermack.arrays import Floats
from kermack.forecast.automatic.trend import Trend

_WAVE_STEPS, _USUAL_MEMORY = 26, 0.93
#: How many steps a leading series is ahead.
_LEAD = 2


@dataclass(frozen=True)
class Steps:
    """A series in the forecaster's steps, which are weeks if the rows are days."""

    counts: Floats
    #: How much faster the step's last days grew than the whole of it. 0 unless the rows are days.
    spurt: Floats
    first_growth: float = 0.0


def lagged(values: np.ndarray, steps: int) -> np.ndarray:
    """The first value stands in for those before it."""
    return values[np.maximum(np.arange(len(values)) - steps, 0)]


def fading_sums(values: Floats, memory: float) -> Floats:
    """Along the first axis, the sum so far, in which each step back counts for `memory` times less."""
    sums, reach = values.astype(float), 1
    while reach < len(sums):
        sums[reach:] += memory**reach * sums[:-reach]
        reach *= 2
    return sums


def bounded(values: Floats, most: float | Floats) -> Floats:
    return most * np.tanh(values / most)


def recent_peak(steps: Steps, trend: Trend) -> Floats:
    """On the scale of the level. The last count has a say, since it may yet prove real."""
    return np.fmax(np.max([lagged(trend.level, back) for back in range(3)], axis=0), np.log1p(steps.counts))


def signals_of(steps: Steps, trend: Trend, lead: Trend | None, deaths: float) -> dict[str, Floats]:
    """The constants only centre and bound the signals. `deaths` is 1 for deaths and 0 for cases."""
    level, ones = trend.level, np.ones(len(trend.level))
    growth, acceleration = bounded(trend.growth, 1), bounded(trend.growth - lagged(trend.growth, 1), 1)
    usual = np.log(fading_sums(np.exp(level), _USUAL_MEMORY) / fading_sums(ones, _USUAL_MEMORY))
    wave = sliding_window_view(np.pad(level, (_WAVE_STEPS - 1, 0), "edge"), _WAVE_STEPS)
    height, size = bounded(level - usual, 2), (np.minimum(level, 8) - 6) / 3
    noise, drift = np.log(trend.noise / 0.08**2) / 2, np.log(trend.drift / 0.14**2) / 2
    # What is usual in waves does not hold for a series that has been flat.
    moving = -np.expm1(-((np.ptp(wave, axis=1) / 0.7) ** 2))
    return {
        "constant": ones,
        "growth": growth,
        "speed": np.abs(growth),
        "acceleration": acceleration,
        "growth over 4 steps": bounded((level - lagged(level, 4)) / 4, 1),
        "last surprise": np.nan_to_num(bounded(np.log1p(steps.counts) - level, 0.3)) * (1 - trend.faulty),
        "spurt": steps.spurt,
        "height": height,
        "high": np.maximum(height, 0),
        # A wave follows a lull, but neither a fall that goes on nor an outbreak that has ended.
        "lull": np.minimum(height, 0) * np.minimum(np.exp(growth / 0.1), 1) * -np.expm1(-level / 3),
        "above the last peak": bounded(level - wave[:, :-4].max(axis=1), 2),
        "size": size,
        "in a wave": moving,
        "in a wave x drift": moving * drift,
        "in a wave x deaths": moving * deaths,
        "noise": noise,
        "doubt": np.log(np.minimum(np.sqrt(trend.level_variance), 2) + 0.03) + 2,
        "growth x height": growth * height,
        "growth x drift": growth * drift,
        "growth x noise": growth * noise,
        "deaths": deaths * ones,
        "deaths x size": deaths * size,
        "deaths x speed": deaths * np.abs(growth),
        "deaths x acceleration": deaths * acceleration,
        "deaths x growth x drift": deaths * growth * drift,
        **_lead_signals(trend, lead),
    }


def _lead_signals(trend: Trend, lead: Trend | None) -> dict[str, Floats]:
    """They fade where the leading series is small or erratic, and so says little."""
    other = lead or trend
    trust = (lead is not None) * -np.expm1(-other.level / 2) / (1 + other.level_variance / 0.1)
    ratio = trend.level - lagged(other.level, _LEAD)
    implied = lagged(other.level, _LEAD - 1) + sum(lagged(ratio, back) for back in range(4)) / 4
    return {
        "lead": trust,
        "lead's growth": trust * bounded(other.growth - trend.growth, 0.7),
        "lead's earlier growth": trust * bounded(lagged(other.growth, 1) - trend.growth, 0.7),
        "lead's level": trust * bounded(implied - trend.level, 1),
    }
