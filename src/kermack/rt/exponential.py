"""R from the rate of exponential growth (Wallinga and Lipsitch 2007), found by Poisson regression."""

import math

import numpy as np
from scipy import optimize, special

from kermack.rt.estimate import Estimates, single, unknown
from kermack.rt.incidence import Incidence
from kermack.rt.serial import SerialInterval

_FASTEST = 5.0


def exponential_growth(incidence: Incidence, serial: SerialInterval) -> Estimates:
    end, known = incidence.times[-1], incidence.known
    counts = incidence.local[known]
    if np.count_nonzero(counts) < 2 or len(counts) < 3:
        return unknown(end, "no information: too few dates with cases")
    days = np.arange(incidence.edges[-1], dtype=float)

    def rows_at(rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Each row's share of the cases, and the mean day of its cases."""
        within = np.exp(rate * (days - incidence.by_day(incidence.edges[1:] if rate > 0 else incidence.edges[:-1])))
        sums = incidence.by_row(within)
        sizes = np.log(sums) + rate * (incidence.edges[1:] if rate > 0 else incidence.edges[:-1])
        return special.softmax(sizes[known]), (incidence.by_row(within * days) / sums)[known]

    def score(rate: float) -> float:
        shares, middles = rows_at(rate)
        return float((counts - counts.sum() * shares) @ middles)

    if not score(-_FASTEST) > 0 > score(_FASTEST):
        return unknown(end, "no information: the counts change too abruptly for a growth rate")
    rate = optimize.brentq(score, -_FASTEST, _FASTEST, xtol=1e-13)
    shares, middles = rows_at(rate)
    fitted = np.maximum(counts.sum() * shares, 1e-100)
    error = 1 / math.sqrt(fitted @ (middles - shares @ middles) ** 2)
    low, value, high = serial.reproduction(rate + special.ndtri(0.975) * error * np.array([-1, 0, 1]))
    scatter = float(np.sum((counts - fitted) ** 2 / fitted) / (len(counts) - 2))
    return single(end, value, low, high, special.ndtr(rate / error), *scatter_remarks(scatter, len(counts) - 2))


def scatter_remarks(scatter: float, freedom: int) -> list[str]:
    """`scatter` is Pearson's statistic over its degrees of freedom, and is near 1 if one R fits the whole period."""
    if scatter < 2 or special.chdtrc(freedom, scatter * freedom) > 0.01:
        return []
    return [
        "One R does not fit the whole period: the counts stray from it far more than chance allows, so the interval "
        "is too narrow. Choose a stretch of steady growth with --from and --until."
    ]
