"""Whether a model's rates repeat, and with what period."""

import math
from fractions import Fraction

import numpy as np

from kermack.analysis.dynamics import Dynamics
from kermack.arrays import Floats

_LONGEST_PERIOD = 40_000


def with_seasons(dynamics: Dynamics) -> tuple[Dynamics, float | None]:
    """The dynamics with one-off tests on time held as on day 0, and their period. With no period, time stands at 0."""
    plain = dynamics.but(pins=None, times=np.zeros(1))
    period = _common_period(plain)
    if period is None:
        return plain, None
    state, tests = dynamics.random_states(1), plain.timed_nodes()
    times = period * (np.arange(sample_count(dynamics, 400)) + 0.382) / sample_count(dynamics, 400)
    first, *later = (plain.values(state, times + cycles * period)[tests] for cycles in (0, 1, 1000))
    # A brief window can fall between the samples, but each of its two tests has changed for good by the end.
    once = tests[np.any([(outcomes != first).any(axis=1) for outcomes in later], axis=0)]
    held = plain.pinned(once, plain.values(state)[once, 0])
    rates = held.rates(state, times)
    repeats = all(_same(rates, held.rates(state, times + cycles * period)) for cycles in (1, 7))
    if not repeats or _same(rates, rates[:, :1]):
        return plain, None
    count = sample_count(dynamics, 73)
    return held.but(times=period * (np.arange(count) + 0.5) / count), period


def changes_once(dynamics: Dynamics, period: float | None) -> bool:
    """Whether time enters the rates other than through seasons."""
    if period is not None:
        return dynamics.pins is not None
    return bool(dynamics.tape.resting_on([dynamics.size])[dynamics.tape.outputs].any()) and (
        len(dynamics.timed_nodes()) > 0 or not _steady(dynamics)
    )


def _steady(dynamics: Dynamics) -> bool:
    rates = dynamics.rates(
        dynamics.random_states(1), np.append(0, np.geomspace(0.01, 1e5, sample_count(dynamics, 999)))
    )
    return _same(rates, rates[:, :1])


def sample_count(dynamics: Dynamics, wanted: int) -> int:
    return int(np.clip(4_000_000 // len(dynamics.tape.nodes), 8, wanted))


def _same(these: Floats, those: Floats) -> bool:
    return bool(np.all(np.isclose(these, those, rtol=1e-7, atol=0, equal_nan=True)))


def _common_period(dynamics: Dynamics) -> float | None:
    """Of the sines, cosines and floors whose arguments are straight lines in time."""
    waves = dynamics.timed_nodes(("sin", "cos", "floor"))
    if not len(waves):
        return None
    values, periods = dynamics.values(np.ones(dynamics.size), np.array([0.0, 1024.0, 1357.7])), set()
    for node in waves:
        operator, (argument,) = dynamics.tape.nodes[node]
        start, middle, end = map(float, values[argument])
        speed = (middle - start) / 1024
        if speed and math.isfinite(speed) and math.isclose(speed, (end - start) / 1357.7, rel_tol=1e-9):
            periods.add((1 if operator == "floor" else 2 * math.pi) / abs(speed))
    if not periods:
        return None
    common = max(periods)
    for period in sorted(periods):
        common *= Fraction(common / period).limit_denominator(100).denominator
    return float(f"{common:.13g}") if common <= _LONGEST_PERIOD else None
