"""The serial interval as the share of onward cases at each whole day's lag."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from kermack.arrays import Floats
from kermack.data.grid import read_grid
from kermack.errors import KermackError, number_between, shorten, suggest

FAMILIES = ("gamma", "lognormal", "weibull")
_MOST_LAGS = 2_000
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
        found = _from_table(table)
        text = f"a histogram with mean {found.mean + 0.5:.3g} days"
        return replace(found, text=text, histogram=True) if histogram else found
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
    delay, y = mean - 1, np.arange(1.0, _MOST_LAGS)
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
        raise KermackError(f"A serial interval with sd {sd:g} has a tail beyond {_MOST_LAGS:,} days. Check --si-sd.")
    return weights[: np.flatnonzero(weights > 1e-18)[-1] + 1] / weights.sum()


def _weibull_shape(variation: float) -> float:
    from scipy.optimize import brentq

    def surplus(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(variation**2)

    return float(brentq(surplus, 0.01, 1e6))


def _from_table(table: Any) -> SerialInterval:
    name = str(table) if isinstance(table, str | os.PathLike) else "The serial interval's table"
    try:
        values = _file_values(Path(table)) if name == str(table) else np.asarray(table, dtype=float).reshape(-1, 1)
    except KermackError:
        raise
    except (TypeError, ValueError):
        raise KermackError(f"{name} must be a file, or a list of weights from lag 0.") from None
    lags = values[:, 0] if values.shape[1] == 2 else np.arange(len(values))
    if (
        values.shape[1] > 2
        or (lags % 1).any()
        or len(set(lags)) < len(lags)
        or not 0 < lags.max(initial=0) < _MOST_LAGS
    ):
        raise KermackError(
            f"{name}: give two columns, whole days of lag (each once, under {_MOST_LAGS:,}) and weights."
        )
    shares = values[:, -1]
    if not np.isfinite(shares).all() or shares.min() < 0 or not shares.any():
        raise KermackError(f"{name}: the weights must be 0 or more, and not all 0. Correct them.")
    if shares[lags < 1].any():
        raise KermackError(
            f"{name}: there is weight at a lag of 0 days or less, but these methods need each case to come after its "
            "source. Move that weight to lag 1. A table of one column starts at lag 0."
        )
    weights = np.bincount(np.maximum(lags, 0).astype(int), shares) / shares.sum()
    scaled = [f"{name}: the weights sum to {shares.sum():g}, and are scaled to sum to 1."] * int(
        abs(shares.sum() - 1) > 0.01
    )
    return SerialInterval(weights, f"a table with mean {weights @ np.arange(len(weights)):.3g} days", (), tuple(scaled))


def _file_values(path: Path) -> Floats:
    grid = read_grid(path)
    values = grid.values.T if len(grid.values) == 1 else grid.values
    if grid.row_labels and values.shape[1] == 1 and len(grid.values) > 1:
        if not all(label.isdecimal() for label in grid.row_labels):
            raise KermackError(f"{path}: the lags must be whole days, such as 1, 2, 3. Correct the first column.")
        return np.column_stack([np.array(grid.row_labels, dtype=float), values])
    return values
