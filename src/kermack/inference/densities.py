"""The log densities of the observation distributions, on lanes. Arguments out of range give NaN."""

import math
from typing import NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.engines.jit import helper, inlined
from kermack.engines.simd.bridge import load, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH, Lanes
from kermack.engines.simd.maths import log, log1p, maximum, minimum, where
from kermack.engines.special import HALF_LOG_TWO_PI, stirling_error

FAMILIES = ("poisson", "negbin", "binomial", "normal", "lognormal")
POISSON, NEGBIN, BINOMIAL, NORMAL, LOGNORMAL = range(5)


class Evidence(NamedTuple):
    """The fitted data as the kernels see it. Its rows are the engine's saved rows."""

    #: The generated function whose rows 2c and 2c + 1 are the arguments of column c's distribution.
    arguments: int
    families: Integers
    #: `[row, column]`, NaN where nothing is fitted.
    values: Floats
    #: Whether the row has any value, and whether a reporting interval ends at it.
    informative: Flags
    closes: Flags


@inlined
def _times_log(count: float, x: Lanes) -> Lanes:
    return count * log(x) if count > 0 else 0.0 * x


@inlined
def _poisson(count: float, mean: Lanes) -> Lanes:
    return _times_log(count, mean) - mean


@inlined
def _spreading(count: float, size: Lanes) -> Lanes:
    """Written with Stirling's errors, so that it tends to the Poisson without cancellation as the size grows."""
    return (count + size - 0.5) * log1p(count / size) - count + stirling_error(count + size) - stirling_error(size)


@inlined
def _negbin(count: float, mean: Lanes, size: Lanes, spreading: Lanes) -> Lanes:
    return where(size > 0.0, _times_log(count, mean) + spreading - (count + size) * log1p(mean / size), math.nan)


@inlined
def _binomial(count: float, trials: Lanes, chance: Lanes) -> Lanes:
    # An ODE's 763 people can come out as 762.9999999.
    failures = maximum(trials - count, 0.0)
    top = failures + count + 1.0
    falling = (failures + 0.5) * log1p(count / (failures + 1.0)) + count * (log(top) - 1.0)
    falling += stirling_error(top) - stirling_error(failures + 1.0)
    missed = where(chance < 1.0, failures * log1p(-chance), where(failures > 0.0, -math.inf, 0.0))
    density = where(trials >= count * (1 - 1e-9), falling + _times_log(count, chance) + missed, -math.inf)
    return where((chance >= 0.0) & (chance <= 1.0) & (trials >= 0.0), density, math.nan)


@inlined
def _normal(distance: Lanes, sd: Lanes) -> Lanes:
    score = distance / sd
    density = where(sd > 0.0, -0.5 * score * score - log(sd) - HALF_LOG_TWO_PI, math.nan)
    return where((sd == 0.0) & (distance != 0.0), -math.inf, density)


@helper
def log_densities(family: int, value: float, first: Floats, second: Floats, out: Floats) -> None:
    """Of one value, under each lane's arguments."""
    log_factorial = math.lgamma(value + 1) if family <= BINOMIAL else 0.0
    size, spreading = spread(math.nan), spread(0.0)
    for lane in range(0, len(out), WIDTH):
        a, b = load(first, lane), load(second, lane)
        if family == NORMAL:
            density = _normal(value - a, b)
        elif family == LOGNORMAL:
            density = _normal(np.log(value) - log(a), b) - np.log(value)
        elif family == BINOMIAL:
            density = _binomial(value, a, b)
        else:
            # The ODE's interpolant can leave a count of nobody a hair below zero.
            mean = maximum(a, 0.0)
            # A filter's particles mostly share one size.
            if family == NEGBIN and true_lanes(minimum(b, 1e100) != size):
                size = minimum(b, 1e100)
                spreading = _spreading(value, size) if value > 0 else 0.0 * size
            density = _poisson(value, mean) if family == POISSON else _negbin(value, mean, size, spreading)
            density = where((a > -1e-6) & (a < math.inf), density, math.nan)
        store(density - log_factorial, out, lane)


@inlined
def add_column(evidence: Evidence, row: int, column: int, arguments: Floats, density: Floats, total: Floats) -> None:
    """Leaves one cell's log density for each lane in `density`, and adds it to `total`."""
    first, second = arguments[2 * column], arguments[2 * column + 1]
    log_densities(evidence.families[column], evidence.values[row, column], first, second, density)
    for lane in range(0, len(total), WIDTH):
        store(load(total, lane) + load(density, lane), total, lane)
