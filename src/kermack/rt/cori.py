"""The instantaneous reproduction number (Cori et al. 2013), with imported cases (Thompson et al. 2019)."""

import numpy as np
from scipy import special

from kermack.arrays import Floats
from kermack.rt.estimate import FEW_CASES, LEVELS, Estimates, gamma_quantiles
from kermack.rt.incidence import Incidence, window_sums
from kermack.rt.serial import SerialInterval

#: A gamma prior with mean 5 and sd 5.
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.2
# With less infectiousness than this in a window, the prior is over 95% of the posterior's rate.
_NO_INFORMATION = 0.01
_BISECTIONS = 22


def cori(incidence: Incidence, serial: SerialInterval, window: int) -> Estimates:
    """A missing count is left out of its windows, together with its day's infectiousness."""

    def exposure(weights: Floats) -> Floats:
        return window_sums(incidence.by_row(incidence.infectiousness(weights)) * incidence.known, window)

    cases, sources = window_sums(incidence.local * incidence.known, window), exposure(serial.weights)
    shape, rate = PRIOR_SHAPE + cases, PRIOR_RATE + sources
    if serial.alternatives:
        shares = np.array([share for share, _ in serial.alternatives])
        rates = PRIOR_RATE + np.array([exposure(weights) for _, weights in serial.alternatives])
        values, chance = _mixture(shape, rates, shares)
    else:
        values = np.vstack([shape, np.sqrt(shape), gamma_quantiles(shape)]) / rate
        chance = special.gammaincc(shape, rate)
    doubts = {"few cases": cases < FEW_CASES, "few earlier cases: the prior weighs in": sources < 10 * PRIOR_RATE}
    estimates = Estimates(incidence.times, values, chance, doubts)
    return estimates.blanked(sources < _NO_INFORMATION, "no information: no recent cases to have caused any")


def _mixture(shape: Floats, rates: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The posteriors under each possible serial interval, pooled by its probability."""
    mean = shares @ (shape / rates)
    variance = shares @ (shape / rates**2 + (shape / rates - mean) ** 2)
    own = gamma_quantiles(shape)
    low, high = own / rates.max(axis=0), own / rates.min(axis=0)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        below = shares @ special.gammainc(shape, middle[:, None] * rates) < np.array(LEVELS)[:, None]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.vstack([mean, np.sqrt(variance), np.sqrt(low * high)]), shares @ special.gammaincc(shape, rates)
