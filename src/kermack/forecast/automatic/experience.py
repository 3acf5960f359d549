"""What a series' own past errors teach: its seasons, how far its trends carry, and how wide its intervals must be."""

import numpy as np

from kermack.arrays import Floats
from kermack.forecast.automatic.signals import bounded, fading_sums
from kermack.forecast.automatic.trend import LARGEST_LOG, chance_variance

#: Each lesson starts from "nothing to learn", held as firmly as so many steps of evidence would hold it.
_SEASON_FIRMNESS, _TREND_FIRMNESS, _WIDTH_FIRMNESS = 70.0, 150.0, 25.0
_LESSON_MEMORY, _WIDTH_MEMORY = 0.997, 0.98
#: Errors in spreads: the most that one counts for, and their mean size if the intervals are right.
_WORST_ERROR, _USUAL_ERROR = 3.0, 0.82
_MOST_YEARS = 10


def corrected(
    counts: Floats, level: Floats, changes: list[Floats], spread: Floats, steps_a_year: float
) -> tuple[Floats, Floats]:
    """The middle and the spread, as `[step, steps ahead]` from 1 step ahead. `changes` add up to the plain forecast."""
    ahead = np.arange(1, spread.shape[1] + 1)
    middle = level[:, None] + sum(changes)
    later = np.pad(np.log1p(counts), (0, len(ahead)), constant_values=np.nan)[np.arange(len(counts))[:, None] + ahead]
    seasons = _seasons(level, middle, ahead, steps_a_year)
    firmness = np.array([_TREND_FIRMNESS] * len(changes) + [_SEASON_FIRMNESS] * len(seasons))
    hints, width = np.stack([*changes, *seasons], axis=-1), _width(middle, spread)
    errors = np.clip((later - middle) / width, -_WORST_ERROR, _WORST_ERROR)
    # A ridge regression of the errors on the hints, solved afresh at each step. Errors overlap the more, the further
    # ahead they are, and so count for less.
    weighted = np.isfinite(errors)[..., None] * bounded(hints / width[..., None], 2 * _WORST_ERROR)
    evidence = weighted / np.sqrt(ahead)[:, None]
    gram = fading_sums(_once_known(evidence[..., None] * weighted[..., None, :]), _LESSON_MEMORY)
    moments = fading_sums(_once_known(evidence * np.nan_to_num(errors)[..., None]), _LESSON_MEMORY)
    slopes = np.linalg.solve(gram + np.diag(firmness), moments[..., None])[..., 0]
    # A few weeks that happen to resemble last year's are no season.
    tried = np.cumsum(_once_known(weighted[..., -len(seasons) :] != 0), axis=0)
    slopes[..., -len(seasons) :] *= tried / (tried + steps_a_year / 2)
    middle = np.clip(middle + (slopes * hints).sum(axis=-1), -1, LARGEST_LOG)

    width = _width(middle, spread)
    # Where counts are so few that chance is most of the width, an error says little about the rest.
    says = np.isfinite(later) * (spread / width) ** 2
    sizes = says * np.minimum(np.abs(np.nan_to_num(later) - middle) / width, _WORST_ERROR) / _USUAL_ERROR
    seen, mass = (fading_sums(_once_known(values), _WIDTH_MEMORY) for values in (sizes, says))
    return middle, spread * (seen + _WIDTH_FIRMNESS) / (mass + _WIDTH_FIRMNESS)


def _width(middle: Floats, spread: Floats) -> Floats:
    return np.sqrt(spread**2 + chance_variance(np.expm1(np.maximum(middle, 0))))


def _once_known(values: Floats) -> Floats:
    """Moves `[step made, steps ahead, ...]` to the step at which the outcome is seen."""
    moved = np.zeros_like(values)
    for index in range(min(values.shape[1], len(values))):
        moved[index + 1 :, index] = values[: len(values) - index - 1, index]
    return moved


def _seasons(level: Floats, middle: Floats, ahead: Floats, steps_a_year: float) -> list[Floats]:
    """How far the middle is from what the same dates did: in all earlier years, in every other one, and in level."""
    steps = np.arange(len(level))[:, None]
    sums, counts = np.zeros((3, *middle.shape)), np.zeros((3, *middle.shape))
    for years in range(1, _MOST_YEARS + 1):
        back = round(years * steps_a_year)
        seen = (steps >= back) & (ahead <= back)
        then, next_ = level[np.maximum(steps - back, 0)], level[np.clip(steps - back + ahead, 0, steps)]
        alike = level[:, None] + next_ - then
        used = np.array([seen, seen & (years % 2 == 0), seen])
        sums += used * (np.array([alike, alike, next_]) - middle)
        counts += used
    return list(bounded(sums / (counts + 0.5), 3))
