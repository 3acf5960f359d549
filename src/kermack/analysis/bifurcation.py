"""The equilibria as one parameter moves."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kermack.analysis.endemic import Balance, Equilibrium
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.sensitivity import makes_sense
from kermack.analysis.setting import Setting


@dataclass(frozen=True)
class Slice:
    value: float
    number: float
    #: None when cases arrive from outside, so that no state is free of disease.
    free_is_stable: bool | None
    endemic: list[Equilibrium]


def bifurcation(setting: Setting, name: str, low: float, high: float, deadline: Deadline, count: int) -> list[Slice]:
    """In order of value, and closer together where a branch begins, ends or changes its stability."""
    if setting.period is not None:
        raise Unavailable("With seasons the model follows cycles, so it has no equilibria to chart.")
    setting.require_small("The bifurcation chart", 60)

    def slice_at(value: float, beside: list[Slice]) -> Slice | None:
        deadline.check()
        changed = setting.at({name: value})
        if not makes_sense(changed, setting):
            return None
        try:
            threshold = Threshold.of(changed)
            number, invasion = threshold.invasion.number, threshold.invasion
        except Unavailable:
            return None
        if threshold.rest.drifting.any():
            return None
        near = [equilibrium.state for other in beside for equilibrium in other.endemic]
        try:
            endemic = Balance(changed).endemic(threshold, deadline, 12, near)
        except Unavailable:
            deadline.check()
            endemic = []
        return Slice(value, number, None if invasion.imports.any() else number < 1, endemic)

    slices: list[Slice] = []
    for value in np.linspace(low, high, count):
        slices += filter(None, [slice_at(float(value), slices[-1:])])
    for _ in range(4):
        middles = [slice_at((a.value + b.value) / 2, [a, b]) for a, b in pairwise(slices) if _kind(a) != _kind(b)]
        slices = sorted([*slices, *filter(None, middles)], key=lambda found: found.value)
    if len(slices) < 2:
        raise Unavailable(f"The model has no equilibria to chart for {name} from {low:.4g} to {high:.4g}.")
    return slices


def _kind(found: Slice) -> list[bool | None]:
    return [found.free_is_stable, *(equilibrium.stable for equilibrium in found.endemic)]


def default_range(own: float, critical: float | None, low: float, high: float) -> tuple[float, float]:
    """From 0 to beyond both the parameter's own value and the one at which R0 is 1."""
    marks = [own, *([] if critical is None or not math.isfinite(critical) else [critical])]
    return max(low, min(0.0, 1.6 * min(marks))), min(high, max(0.0, 1.6 * max(marks)) or float(own >= 0))
