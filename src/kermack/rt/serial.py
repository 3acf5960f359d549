"""The serial interval as the share of onward cases at each whole day's lag."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from kermack.arrays import Floats
from kermack.errors import KermackError, number_between, shorten, suggest
from kermack.rt.serial_table import MOST_LAGS, table_weights

FAMILIES = ("gamma", "lognormal", "weibull")
_NODES = 7


@dataclass(frozen=True)
class SerialInterval:
    #: By lag, from 0. They sum to 1, and the first is 0.
    weights: Floats
    text: str
    #: If it is uncertain: the intervals that it may be, each with its probability.
    alternatives: tuple[tuple[float, Floats], ...] = ()
    notes: tuple[str, ...] = ()
    #: Whether the weight at lag k covers the time from k to k + 1 days, and not day k itself.
    histogram: bool = False

    @property
    def mean(self) -> float:
        return float(self.weights @ np.arange(len(self.weights)))

    def reproduction(self, growth: Any) -> Any:
        """R = 1 / Σ w_k·exp(−r·k) for a growth rate r a day (Wallinga and Lipsitch 2007)."""
        lags = np.flatnonzero(self.weights)
        exponents = np.log(self.weights[lags]) - np.multiply.outer(growth, lags)
        within_day = special.exprel(-growth) if self.histogram else 1
        return np.exp(np.minimum(-special.logsumexp(exponents, axis=-1), 700)) / within_day

    def growth(self, reproduction: Any) -> Any:
        rates = np.sinh(np.linspace(-4, 4, 1601)) / 10
        return np.interp(np.log(np.maximum(reproduction, 1e-300)), np.log(self.reproduction(rates) + 1e-300), rates)


def serial_interval(
    mean: float | None = None,
    sd: float | None = None,
    family: str | None = None,
    table: Any = None,
    mean_sd: float | None = None,
    sd_sd: float | None = None,
    histogram: bool = False,
) -> SerialInterval:
    if table is not None:
        if any(other is not None for other in (mean, sd, family, mean_sd, sd_sd)):
            raise KermackError("--si-table is the whole serial interval, so it goes with no other --si option.")
        weights, notes = table_weights(table)
        lag = weights @ np.arange(len(weights))
        text = f"a histogram with mean {lag + 0.5:.3g} days" if histogram else f"a table with mean {lag:.3g} days"
        return SerialInterval(weights, text, (), notes, histogram)
    if histogram:
        raise KermackError("--si-histogram says how to read --si-table. Give the table, or drop it.")
    if mean is None or sd is None:
        raise KermackError(
            "Rt needs the serial interval, the days from one case's onset to the next's. Give --si-mean and --si-sd "
            "(about 4.7 and 2.9 for early COVID-19, 2.6 and 1.5 for influenza), or --si-table."
        )
    family = (family or "gamma").casefold()
    if family not in FAMILIES:
        raise KermackError(f"--si-distribution cannot be '{shorten(family)}'. {suggest(family, FAMILIES)}")
    mean, sd = number_between("--si-mean", mean, 1.01, 200), number_between("--si-sd", sd, 0.01, 200)
    text = f"{family} with mean {mean:g} and sd {sd:g} days"
    if not mean_sd and not sd_sd:
        return SerialInterval(discretised(family, mean, sd), text)
    mean_sd = number_between("--si-mean-sd", mean_sd or 0, 0, 50)
    sd_sd = number_between("--si-sd-sd", sd_sd or 0, 0, 50)
    alternatives = tuple(
        (p * q, discretised(family, m, s)) for p, m in _nodes(mean, mean_sd, 1.01) for q, s in _nodes(sd, sd_sd, 0.01)
    )
    text = f"{family} with mean {mean:g} ± {mean_sd:g} and sd {sd:g} ± {sd_sd:g} days"
    return SerialInterval(discretised(family, mean, sd), text, alternatives)


def _nodes(centre: float, spread: float, least: float) -> list[tuple[float, float]]:
    """Quadrature over a normal that is cut at three sd, and evenly on both sides so that it keeps its mean."""
    reach = min(3 * spread, centre - least)
    if not reach:
        return [(1.0, centre)]
    points, weights = np.polynomial.legendre.leggauss(3 * _NODES if least > 1 else _NODES)
    weights = weights * np.exp(-0.5 * (points * reach / spread) ** 2)
    return list(zip(weights / weights.sum(), centre + reach * points, strict=True))


def discretised(family: str, mean: float, sd: float) -> Floats:
    """One day plus a delay of this family, with a triangular kernel (Cori et al. 2013, web appendix 11).

    The weights are the second differences of E[max(delay − y, 0)], which keeps their mean exact.
    """
    delay, y = mean - 1, np.arange(1.0, MOST_LAGS)
    if family == "gamma":
        shape, scale = (delay / sd) ** 2, sd**2 / delay
        excess = delay * special.gammaincc(shape + 1, y / scale) - y * special.gammaincc(shape, y / scale)
    elif family == "lognormal":
        sigma = math.sqrt(math.log1p((sd / delay) ** 2))
        z = (math.log(delay) - np.log(y)) / sigma
        excess = delay * special.ndtr(z + sigma / 2) - y * special.ndtr(z - sigma / 2)
    else:
        shape = _weibull_shape(sd / delay)
        power = np.exp(np.minimum(shape * (np.log(y / delay) + math.lgamma(1 + 1 / shape)), 700))
        excess = delay * special.gammaincc(1 + 1 / shape, power) - y * np.exp(-power)
    weights = np.maximum(np.diff([delay + 2, delay + 1, delay, *excess], 2), 0)
    weights[0] = 0
    if weights.sum() < 0.999:
        raise KermackError(f"A serial interval with sd {sd:g} has a tail beyond {MOST_LAGS:,} days. Check --si-sd.")
    return weights[: np.flatnonzero(weights > 1e-18)[-1] + 1] / weights.sum()


def _weibull_shape(variation: float) -> float:
    from scipy.optimize import brentq

    def surplus(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(variation**2)

    return float(brentq(surplus, 0.01, 1e6))
