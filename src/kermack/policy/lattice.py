"""The policies that levers allow. Each lever moves in steps, so that the number reported is the very one tested."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.model import limits
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.policy import Range
from kermack.model.posing import inputs_varied

#: A lever with no step of its own gets the round one that gives it at least this many.
_FEWEST_STEPS = 500
_MOST_LEVERS_PAIRED = 4


@dataclass(frozen=True)
class Lever:
    name: str
    levels: Floats
    is_day: bool
    #: Whether a limit that the user chose lies at each end, and better may lie beyond.
    has_edges: bool


class Lattice:
    """A policy is a row of whole numbers: each lever's place among its levels."""

    def __init__(self, model: Definition, ranges: Sequence[Range], fixed: Mapping[str, float]) -> None:
        self.levers: list[Lever] = []
        #: The levers that share a total, and what their places add up to.
        self._shares: list[tuple[slice, int]] = []
        for varied in ranges:
            names = inputs_varied(model, varied)
            if varied.total is None:
                levels = np.array(varied.values) if varied.values else _levels(varied)
            else:
                total = float(evaluate([varied.total], {**model.inputs, **fixed}, model.computed)[0])
                levels, places = _shared_levels(model, varied, len(names), total)
                self._shares.append((slice(len(self.levers), len(self.levers) + len(names)), places))
            has_edges = varied.total is None and not varied.values
            self.levers += [Lever(name, levels, varied.is_day, has_edges) for name in names]
            if len(self.levers) > limits.LEVERS:
                raise model.source.error(varied.path, f"This is past the limit of {limits.LEVERS} levers. Use fewer.")
        self.tops = np.array([len(lever.levels) - 1 for lever in self.levers])

    @property
    def size(self) -> int:
        """No fewer than there are policies."""
        return math.prod(len(lever.levels) for lever in self.levers)

    def settings(self, policies: Integers) -> dict[str, Floats]:
        return {lever.name: lever.levels[places] for lever, places in zip(self.levers, policies.T, strict=True)}

    def nearest(self, points: Floats | Integers) -> Integers:
        policies = np.clip(np.rint(points), 0, self.tops).astype(np.int64)
        for own, total in self._shares:
            policies[:, own] = _adding_up(points[:, own], self.tops[own], total)
        return policies

    def spread(self, count: int, seed: int) -> Integers:
        """All of them if there are no more than `count`. Otherwise some all over, with the corners among them."""
        from scipy.stats import qmc

        if self.size <= count:
            return np.unique(self.nearest(np.array(list(product(*map(range, self.tops + 1))))), axis=0)
        levers = len(self.tops)
        corners = list(product((0, 1), repeat=levers)) if 2**levers <= count / 2 else [(0,) * levers, (1,) * levers]
        shares = np.vstack([corners, qmc.Halton(levers, seed=seed).random(count)])
        return self.nearest(shares * (self.tops + 1) - 0.5)

    def around(self, policy: Integers, reach: int) -> Integers:
        """Its neighbours, by one lever or by two. Levers with fewer levels move by fewer."""
        steps = np.diag(np.maximum(np.rint(reach * self.tops / max(self.tops.max(), 1)), 1))
        moves = [sign * step for step in steps for sign in (-1, 1)]
        groups = [steps] if len(steps) <= _MOST_LEVERS_PAIRED else [steps[own] for own, _ in self._shares]
        for one, other in (pair for group in groups for pair in combinations(group, 2)):
            moves += [one + other, one - other, other - one, -one - other]
        return self.nearest(policy + np.array(moves))


def _round_step(width: float) -> float:
    return 10.0 ** math.floor(math.log10(width / _FEWEST_STEPS))


def _tidy(values: Floats, step: float) -> Floats:
    return np.round(values, 6 - math.floor(math.log10(step)))


def _levels(varied: Range) -> Floats:
    width = varied.high - varied.low
    step = varied.step or (1.0 if varied.is_day else _round_step(width))
    levels = _tidy(varied.low + step * np.arange(math.floor(width / step + 1e-9) + 1), step)
    return np.unique(np.clip(levels if varied.step else np.append(levels, varied.high), varied.low, varied.high))


def _shared_levels(model: Definition, varied: Range, count: int, total: float) -> tuple[Floats, int]:
    spare, width = total - count * varied.low, varied.high - varied.low
    if not (math.isfinite(spare) and 0 <= spare <= count * width):
        message = (
            f"A total of {total:g} cannot be shared among {count} with each from {varied.low:g} to {varied.high:g}."
        )
        raise model.source.error(varied.path, f"{message} Change the total, the min or the max.")
    if spare == 0:
        return np.array([varied.low]), 0
    width = min(width, spare)
    for step in [varied.step] if varied.step else _round_step(width) / 10.0 ** np.arange(4):
        places, top = round(spare / step), math.floor(width / step + 1e-9)
        if abs(places * step - spare) <= 1e-9 * spare and places <= count * top and top <= limits.QUESTION_RUNS:
            return _tidy(varied.low + step * np.arange(top + 1), step), places
    raise model.source.error(varied.path, f"A total of {total:g} is no whole number of steps. Give a step that fits.")


def _adding_up(points: Floats | Integers, tops: Integers, total: int) -> Integers:
    """Shifts all alike until, kept within their bounds, they add up. Then rounds by the largest remainders."""
    low, high = (np.full((len(points), 1), side * (np.abs(points).max() + total + 1.0)) for side in (-1, 1))
    for _ in range(60):
        middle = (low + high) / 2
        is_short = np.clip(points + middle, 0, tops).sum(axis=1, keepdims=True) < total
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    exact = np.clip(points + low, 0, tops)
    whole = np.floor(exact).astype(np.int64)
    ranks = np.argsort(np.argsort(np.where(whole < tops, whole - exact, 1), axis=1, kind="stable"), axis=1)
    return whole + (ranks < total - whole.sum(axis=1, keepdims=True))
