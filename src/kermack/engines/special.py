"""The part of the gamma function that exact binomial and negative binomial terms need, on lanes."""

import math

from kermack.engines.jit import inlined
from kermack.engines.simd.bridge import true_lanes
from kermack.engines.simd.lanes import Lanes
from kermack.engines.simd.maths import log, stirling_series, where

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inlined
def stirling_error(x: Lanes) -> Lanes:
    """What Stirling's formula leaves out of log Γ(x), for any x above 0."""
    small = x < 8.0
    if not true_lanes(small):
        return stirling_series(x)
    # Γ(x + 8) = x(x + 1)...(x + 7)·Γ(x) reaches the range where the series holds.
    shifted = x + 8.0
    rising = x * (x + 1.0) * (x + 2.0) * (x + 3.0) * (x + 4.0) * (x + 5.0) * (x + 6.0) * (x + 7.0)
    cube = shifted * shifted * shifted
    change = (x - 0.5) * log(shifted / x) + log(cube * cube * shifted * shifted / rising) - 8.0
    return stirling_series(where(small, shifted, x)) + where(small, change, 0.0)
