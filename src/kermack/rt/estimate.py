"""What every estimator returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from kermack.arrays import Flags, Floats, Integers

LEVELS = (0.025, 0.5, 0.975)
COLUMNS = ("mean", "sd", "q025", "q50", "q975")
#: With fewer cases in a window, the estimate's coefficient of variation is above 0.3 (Cori et al. 2013).
FEW_CASES = 11


@dataclass(frozen=True)
class Estimates:
    #: The end of each window.
    times: Floats
    #: `[column, window]`, as in `COLUMNS`. NaN where the data say nothing.
    values: Floats
    chance_above_one: Floats
    #: Why a window deserves less trust, by the words for it.
    doubts: dict[str, Flags] = field(default_factory=dict)
    #: What holds for the whole series.
    remarks: tuple[str, ...] = ()

    def column(self, name: str) -> Floats:
        return self.values[COLUMNS.index(name)]

    @property
    def doubtful(self) -> Flags:
        return np.logical_or.reduce([np.isnan(self.values[0]), *self.doubts.values()])

    def notes(self) -> list[str]:
        codes = np.zeros(len(self.times), dtype=int)
        for bit, flags in enumerate(self.doubts.values()):
            codes |= flags.astype(int) << bit
        texts = {
            code: "; ".join(text for bit, text in enumerate(self.doubts) if code >> bit & 1)
            for code in set(codes.tolist())
        }
        return [texts[code] for code in codes.tolist()]

    def take(self, kept: Flags | Integers) -> "Estimates":
        doubts = {text: flags[kept] for text, flags in self.doubts.items()}
        return Estimates(self.times[kept], self.values[:, kept], self.chance_above_one[kept], doubts, self.remarks)

    def blanked(self, where: Flags, reason: str) -> "Estimates":
        """No number at all for these windows, and this reason in place of any other."""
        doubts = {text: flags & ~where for text, flags in self.doubts.items()}
        doubts[reason] = doubts.get(reason, where) | where
        values, chance = np.where(where, np.nan, self.values), np.where(where, np.nan, self.chance_above_one)
        return replace(self, values=values, chance_above_one=chance, doubts=doubts)


def unknown(time: float, reason: str) -> Estimates:
    return Estimates(np.array([time]), np.full((5, 1), np.nan), np.array([np.nan]), {reason: np.array([True])})


def single(time: float, value: float, low: float, high: float, chance: float, *remarks: str) -> Estimates:
    """One estimate for a whole period. Its sd is that of a normal with the same 95% interval."""
    values = np.array([value, (high - low) / (2 * special.ndtri(0.975)), low, value, high])
    return Estimates(np.array([time]), values[:, None], np.array([chance]), {}, remarks)


def gamma_quantiles(shape: Floats, levels: tuple[float, ...] = LEVELS) -> Floats:
    """`[level, window]` at a rate of 1. Counts repeat, and each distinct one is solved once."""
    distinct, places = np.unique(shape, return_inverse=True)
    return special.gammaincinv(distinct, np.array(levels)[:, None])[:, places]
