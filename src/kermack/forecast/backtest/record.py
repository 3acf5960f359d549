"""Scored forecasts, and what they come to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats
from kermack.forecast.scores import HUB_LEVELS, bias, covered, weighted_interval_score

OURS, BASELINE = "kermack", "baseline"


@dataclass(frozen=True)
class Issued:
    """One forecast."""

    made: float
    horizons: Floats
    times: Floats
    #: `[time, level]`
    quantiles: Floats
    levels: tuple[float, ...] = HUB_LEVELS

    def at(self, times: Floats, levels: Sequence[float]) -> Floats:
        """`[time, level]`, for times and levels that it has."""
        rows = np.searchsorted(self.times, times - 1e-6)
        return self.quantiles[rows][:, [self.levels.index(level) for level in levels]]


@dataclass(frozen=True)
class Record:
    """One model's forecasts of one series, with an entry for each date and horizon whose outcome is known."""

    made: Floats
    horizon: Floats
    time: Floats
    truth: Floats
    low: Floats
    median: Floats
    high: Floats
    wis: Floats
    baseline_wis: Floats
    in_50: Floats
    in_95: Floats
    bias: Floats

    @classmethod
    def of(cls, own: Issued, baseline: Issued, truth: Floats, levels: tuple[float, ...] = HUB_LEVELS) -> "Record":
        """`truth` is at the forecast's times."""
        quantiles, flat = own.at(own.times, levels), baseline.at(own.times, levels)
        shown = (quantiles[:, np.abs(np.array(levels) - level).argmin()] for level in (0.025, 0.5, 0.975))
        scores = (weighted_interval_score(values, truth, levels) for values in (quantiles, flat))
        held = (covered(quantiles, truth, levels, share) for share in (0.5, 0.95))
        columns = np.full(len(truth), own.made), own.horizons, own.times, truth, *shown, *scores, *held
        return cls(*[*columns, bias(quantiles, truth)]).take(np.isfinite(truth))

    @classmethod
    def joined(cls, records: Iterable["Record"]) -> "Record":
        parts = list(records)
        return cls(*(np.concatenate([np.empty(0), *(getattr(p, f.name) for p in parts)]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.made)

    def take(self, kept: Flags) -> "Record":
        return Record(*(values[kept] for values in vars(self).values()))

    def figures(self) -> dict[str, Any]:
        """The relative score is a ratio of sums, so that the larger counts matter more."""
        flat = self.baseline_wis.sum()
        return {
            "forecasts": len(self),
            "wis": float(self.wis.mean()),
            "relative_wis": float(self.wis.sum() / flat) if flat else float("nan"),
            "coverage_50": float(self.in_50.mean()),
            "coverage_95": float(self.in_95.mean()),
            "bias": float(self.bias.mean()),
        }

    def by_horizon(self) -> list[dict[str, Any]]:
        rows = [{"horizon": int(h)} | self.take(self.horizon == h).figures() for h in sorted(set(self.horizon))]
        return [*rows, {"horizon": "all"} | self.figures()] if rows else []
