"""The case reproduction number (Wallinga and Teunis 2004), corrected for the end as in Cauchemez et al. (2006)."""

import numpy as np
from scipy import special

from kermack.rt.estimate import FEW_CASES, Estimates, gamma_quantiles
from kermack.rt.incidence import Incidence, lagged, window_sums
from kermack.rt.serial import SerialInterval

_SEEN_ENOUGH = 0.95


def wallinga_teunis(incidence: Incidence, serial: SerialInterval, window: int, corrected: bool) -> Estimates:
    """R_j = Σ_t I_t·w_(t−j)/Λ_t, averaged over a window by cases.

    The interval takes the window's onward cases as a Poisson count. Resampling who infected whom would leave out
    that chance, and gives an interval of no width whenever there is only one possible source.
    """
    weights, cases = serial.weights, incidence.all_by_day
    sources = incidence.infectiousness(weights)
    share = np.divide(incidence.local_by_day, sources, out=np.zeros(len(cases)), where=sources > 1e-200)
    offspring = cases * lagged(share[::-1], weights)[::-1]
    seen = lagged(np.ones(len(cases)), weights)[::-1]

    def summed(daily: np.ndarray) -> np.ndarray:
        return window_sums(incidence.by_row(daily), window)

    usable = seen > (1e-9 if corrected else -1)
    expected = offspring / np.where(usable, seen, np.inf) if corrected else offspring
    parents, found = summed(cases * usable), summed(offspring)
    empty = parents <= 0
    mean = summed(expected) / np.where(empty, 1, parents)
    observed = summed(cases * seen)
    # The number of cases that would give this mean with all their offspring seen.
    exposure = np.where(mean > 0, found / np.where(mean > 0, mean, 1), observed if corrected else parents)
    exposure, found = np.maximum(exposure, 1e-100), np.maximum(found, 1e-100)
    low, high = gamma_quantiles(found, (0.025,))[0], gamma_quantiles(found + 1, (0.975,))[0]
    values = np.vstack([mean, np.sqrt(np.maximum(found, 1)) / exposure, low / exposure, mean, high / exposure])
    cut_short = "onward cases are still to come: " + ("corrected for that" if corrected else "too low")
    doubts = {"few cases": parents < FEW_CASES, cut_short: observed < _SEEN_ENOUGH * summed(cases)}
    estimates = Estimates(incidence.times, values, special.gammaincc(found + 0.5, exposure), doubts)
    return estimates.blanked(empty, "no information: no cases whose onward cases could be seen")
