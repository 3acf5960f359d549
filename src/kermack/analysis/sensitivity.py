"""How R0 moves with the parameters. The disease-free state is found afresh at each value, since it moves too."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import brentq

from kermack.analysis.generation import Invasion, Threshold
from kermack.analysis.limits import Deadline, Unavailable, numerical_failures
from kermack.analysis.setting import Setting
from kermack.model.expression import COMPARISONS, inputs_of, split_name

_MOST_SEPARATE = 40
_NUDGE = 1e-4

Measure = Callable[[Setting], float]


def basic_number(setting: Setting) -> float:
    return Threshold.of(setting).invasion.number


def starting_number(setting: Setting) -> float:
    return Invasion.at_start(setting).number


def elasticities(threshold: Threshold, deadline: Deadline) -> dict[str, float]:
    """The percentage by which R0 rises when a parameter rises by one percent."""
    setting, number = threshold.setting, threshold.invasion.number
    setting.require_small("The elasticity of R0")
    if not number:
        raise Unavailable("R0 is 0, so it has no relative changes.")
    model, values = setting.dynamics.model, setting.dynamics.parameters
    used = inputs_of(model.computed, *(flow.rate for flow in model.flows.values()), *model.compartments.values())
    names, groups = [name for name in used if name in values], defaultdict(list)
    for name in names:
        # The entries of a long list or matrix move together.
        groups[split_name(name)[0] if len(names) > _MOST_SEPARATE else name].append(name)

    def slope(moved: list[str], step: float) -> float:
        deadline.check()
        # A season's first day falls between the steps of the cycle, and a small move of it would show no effect.
        if setting.period is not None and _moves_dates(setting, moved):
            return math.nan
        nudged = setting.at({name: values[name] * math.exp(step) for name in moved})
        if nudged.period is None and setting.period is not None:
            return math.nan
        try:
            other = Threshold.of(nudged)
        except Unavailable:
            return math.nan
        return math.log(other.invasion.number / number) / step if other.invasion.number else math.nan

    found = {}
    for label, moved in groups.items():
        up, down = slope(moved, _NUDGE), slope(moved, -_NUDGE)
        # Where R0 jumps or bends, as when births exactly balance deaths, there is no one slope.
        smooth = abs(up - down) <= 0.02 * max(1.0, abs(up), up * up)
        found[label] = round((up + down) / 2, 7) + 0.0 if smooth else math.nan
    return found


def _moves_dates(setting: Setting, names: list[str]) -> bool:
    dynamics = setting.dynamics
    rows = [dynamics.size + 1 + list(dynamics.parameters).index(name) for name in names]
    return bool(dynamics.tape.resting_on(rows)[dynamics.timed_nodes((*COMPARISONS, "floor"))].any())


def allowed_range(setting: Setting, name: str) -> tuple[float, float]:
    parameter = setting.dynamics.model.parameters[setting.dynamics.model.parameters_named(name)[0]]
    least = 0.0 if setting.dynamics.value_of(name) >= 0 else -math.inf
    return (parameter.low if math.isfinite(parameter.low) else least), parameter.high


def makes_sense(changed: Setting, original: Setting) -> bool:
    """It does not when, say, a share passes 1 and a rate or a starting count turns negative."""
    state = original.dynamics.random_states(1)
    turned = (changed.dynamics.rates(state) < 0) & (original.dynamics.rates(state) >= 0)
    return not (changed.dynamics.starts_negative or turned.any())


def number_at(setting: Setting, values: Mapping[str, float], measure: Measure) -> float:
    changed = setting.at(values)
    if not makes_sense(changed, setting):
        return math.nan
    try:
        with numerical_failures():
            return measure(changed)
    except Unavailable:
        return math.nan


def critical_values(setting: Setting, name: str, deadline: Deadline, measure: Measure = basic_number) -> list[float]:
    """The values of a parameter at which R0 crosses 1, the nearest to its own value first."""
    own, (low, high) = setting.dynamics.value_of(name), allowed_range(setting, name)
    steps = (abs(own) or 1.0) * 10.0 ** np.array(
        [-9, -6, -4, -3, -2, -1.5, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6]
    )
    trials = np.unique(np.clip([*steps, *-steps, 0, 0.25, 0.5, 0.75, 1, own], low, high))

    def excess(value: float) -> float:
        deadline.check()
        return number_at(setting, {name: value}, measure) - 1

    gaps = np.array([excess(value) for value in trials])
    found: list[float] = []
    for left, right, before, after in zip(trials, trials[1:], gaps, gaps[1:], strict=False):
        if np.isnan(before) != np.isnan(after):
            # The crossing may lie just inside the edge of what makes sense.
            left, right, before = (left, right, before) if np.isnan(after) else (right, left, after)
            for _ in range(12):
                after = excess(middle := (left + right) / 2)
                if before * after <= 0:
                    right = middle
                    break
                left, right = (left, middle) if np.isnan(after) else (middle, right)
        if before * after <= 0 and before != after:
            try:
                root = float(brentq(excess, left, right, xtol=1e-300, rtol=1e-10, maxiter=60, disp=False))
            except ValueError:  # The model makes no sense somewhere between them.
                continue
            if abs(excess(root)) < 1e-5 and not np.isclose(root, found, rtol=1e-8, atol=0).any():
                found.append(root)
    known = gaps[np.isfinite(gaps)]
    if not found and len(known) and np.ptp(known) < 1e-7 * (1 + np.abs(known).max()):
        raise Unaffected(f"R0 does not depend on {name}, so no value of it brings R0 to 1.")
    if not found:
        tried = trials[np.isfinite(gaps)]
        span = f" from {tried.min():.3g} to {tried.max():.3g}" if len(tried) else ""
        seen = f": there it stays between {known.min() + 1:.4g} and {known.max() + 1:.4g}" if len(known) else ""
        jumps = len(known) and known.min() < 0 < known.max()
        raise Unavailable(f"No value of {name}{span} brings R0 to 1{': it jumps across' if jumps else seen}.")
    return sorted(found, key=lambda value: abs(value - own))


class Unaffected(Unavailable):
    """R0 does not depend on the parameter at all."""
