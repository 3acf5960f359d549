"""The line that a sweep draws: where an outcome passes a stated level, or else where R0 passes 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from kermack.analysis.limits import Unavailable
from kermack.analysis.sensitivity import basic_number, number_at
from kermack.analysis.setting import Setting
from kermack.analysis.transmission import find_transmission
from kermack.arrays import Floats
from kermack.model.checks import names_used
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.policy import Sweep
from kermack.model.posing import inputs_varied
from kermack.policy.subject import Subject
from kermack.policy.trials import Settings

R0 = "R0"
#: R0 needs a disease-free state at each point, so it gets a coarser grid, and only in a small model.
_POINTS, _MOST_COMPARTMENTS = {1: 41, 2: 11}, 60


@dataclass(frozen=True)
class Threshold:
    name: str
    #: None if it moves with what is swept.
    level: float | None
    axes: tuple[Floats, ...]
    #: How far above the level each point is.
    excess: Floats


def stated_level(model: Definition, question: Sweep, settings: Settings, fitted: Mapping[str, float]) -> Floats | None:
    if question.threshold is None:
        return None
    level = evaluate([question.threshold], {**model.inputs, **fitted, **settings}, model.computed)[0]
    return np.broadcast_to(level, len(next(iter(settings.values()))))


def epidemic_threshold(subject: Subject, question: Sweep, axes: tuple[Floats, ...]) -> Threshold | None:
    """None unless R0 passes 1 within the sweep. R0 knows of no measures, so a sweep with some has none."""
    model, varied = subject.model, [inputs_varied(subject.model, each) for each in question.ranges]
    if question.measures or len(model.compartments) > _MOST_COMPARTMENTS:
        return None
    if names_used(model).isdisjoint(name for own in varied for name in own):
        return None
    fixed = subject.posterior.medians if subject.posterior else {}
    model = model.with_values(
        fixed | {name: axis[len(axis) // 2] for own, axis in zip(varied, axes, strict=True) for name in own}
    )
    try:
        setting = Setting.of(model, find_transmission(model))
    except Unavailable:
        return None
    if setting.period is not None and len(axes) > 1:
        return None
    coarse = tuple(axis[np.unique(np.linspace(0, len(axis) - 1, _POINTS[len(axes)]).astype(int))] for axis in axes)
    numbers = [
        number_at(
            setting, {name: value for own, value in zip(varied, point, strict=True) for name in own}, basic_number
        )
        for point in product(*coarse)
    ]
    excess = np.reshape(numbers, tuple(map(len, coarse))) - 1
    return Threshold(R0, 1.0, coarse, excess) if (excess > 0).any() and (excess <= 0).any() else None


def crossings(places: Floats, excess: Floats) -> list[float]:
    """By straight lines between neighbours."""
    before = np.flatnonzero(((excess[:-1] > 0) != (excess[1:] > 0)) & np.isfinite(excess[:-1] + excess[1:]))
    share = excess[before] / (excess[before] - excess[before + 1])
    return list(map(float, places[before] + share * (places[before + 1] - places[before])))


def contour(across: Floats, up: Floats, excess: Floats) -> list[tuple[float, float, float, float]]:
    """The segments (x, y, x2, y2) along which `excess[x, y]` is 0, by marching squares."""
    above = excess > 0
    corners = above[:-1, :-1].astype(int) + above[1:, :-1] + above[:-1, 1:] + above[1:, 1:]
    segments = []
    for i, j in np.argwhere(corners % 4 != 0):
        xs, ys, cell = across[i : i + 2], up[j : j + 2], excess[i : i + 2, j : j + 2]
        points: list[tuple[float, float]] = []
        for side in (0, 1):
            points += [(x, float(ys[side])) for x in crossings(xs, cell[:, side])]
            points += [(float(xs[side]), y) for y in crossings(ys, cell[side])]
        segments += [(*start, *end) for start, end in zip(points[::2], points[1::2], strict=False)]
    return segments
