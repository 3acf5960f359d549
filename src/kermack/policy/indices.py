"""Three measures of how much an outcome owes to each input. Each samples the unit cube and is given the results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError

Figures = dict[str, Floats]

#: Of the intervals, as elsewhere in a report.
_CONFIDENCE = 0.9
_MORRIS_LEVELS = 6


@dataclass(frozen=True)
class Method:
    #: The figure that inputs are ranked by, and all of them. Each has a `_low` and a `_high` if it has an interval.
    leading: str
    figures: tuple[str, ...]
    #: The usual number of samples: for single runs, and for means of many.
    samples: tuple[int, int]
    #: From (inputs, samples): how many points that takes.
    size: Callable[[int, int], int]
    #: From (inputs, samples, seed) to `[point, input]`.
    sample: Callable[[int, int, int], Floats]
    #: From (points, results, seed).
    analyze: Callable[[Floats, Floats, int], Figures]


def _salib(stage: str, method: str) -> Any:
    from importlib import import_module

    try:
        return import_module(f"SALib.{stage}.{method}")
    except ImportError:
        remedy = "Install it with: pip install 'kermack[sensitivity]', or use the method prcc, which needs no extra."
        raise KermackError(f"The {method} method needs SALib. {remedy}") from None


def _cube(inputs: int) -> dict[str, Any]:
    return {"num_vars": inputs, "names": [f"x{place}" for place in range(inputs)], "bounds": [[0.0, 1.0]] * inputs}


def _with_interval(name: str, middle: Any, reach: Any) -> Figures:
    middle, reach = np.asarray(middle, dtype=float), np.asarray(reach, dtype=float)
    return {name: middle, f"{name}_low": middle - reach, f"{name}_high": middle + reach}


def _sobol_points(inputs: int, samples: int, seed: int) -> Floats:
    return _salib("sample", "sobol").sample(_cube(inputs), samples, calc_second_order=False, seed=seed)


def _sobol(points: Floats, results: Floats, seed: int) -> Figures:
    found = _salib("analyze", "sobol").analyze(
        _cube(points.shape[1]), results, calc_second_order=False, conf_level=_CONFIDENCE, seed=seed
    )
    first = _with_interval("first_order", found["S1"], found["S1_conf"])
    return first | _with_interval("total_order", found["ST"], found["ST_conf"])


def _morris_points(inputs: int, samples: int, seed: int) -> Floats:
    return _salib("sample", "morris").sample(_cube(inputs), samples, num_levels=_MORRIS_LEVELS, seed=seed)


def _morris(points: Floats, results: Floats, seed: int) -> Figures:
    found = _salib("analyze", "morris").analyze(
        _cube(points.shape[1]), points, results, conf_level=_CONFIDENCE, num_levels=_MORRIS_LEVELS, seed=seed
    )
    spread = {name: np.asarray(found[name], dtype=float) for name in ("mu", "sigma")}
    return _with_interval("mu_star", found["mu_star"], found["mu_star_conf"]) | spread


def _latin_points(inputs: int, samples: int, seed: int) -> Floats:
    from scipy.stats import qmc

    return qmc.LatinHypercube(inputs, seed=seed).random(samples)


def partial_rank_correlations(points: Floats, results: Floats, seed: int = 0) -> Figures:
    """Each input's rank correlation with the result, the others held fixed, with an interval by Fisher's z."""
    from scipy import stats

    ranks, (count, inputs) = stats.rankdata(np.column_stack([points, results]), axis=0), points.shape
    ranks -= ranks.mean(axis=0)
    found = np.zeros(inputs)
    for place in range(inputs):
        pair, others = ranks[:, [place, inputs]], np.delete(ranks, [place, inputs], axis=1)
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        sizes = np.linalg.norm(left, axis=0)
        # Where the others explain everything, only rounding is left to correlate.
        found[place] = left[:, 0] @ left[:, 1] / sizes.prod() if sizes.min() > 1e-9 * count**1.5 else 0.0
    middle = np.arctanh(np.clip(found, -1 + 1e-15, 1 - 1e-15))
    reach = stats.norm.ppf(0.5 + _CONFIDENCE / 2) / np.sqrt(count - inputs - 2)
    return {"prcc": np.tanh(middle), "prcc_low": np.tanh(middle - reach), "prcc_high": np.tanh(middle + reach)}


def _bounded(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in ("", "_low", "_high"))


METHODS = {
    "sobol": Method(
        "total_order",
        _bounded("first_order", "total_order"),
        (4096, 512),
        lambda k, n: n * (k + 2),
        _sobol_points,
        _sobol,
    ),
    "morris": Method(
        "mu_star", (*_bounded("mu_star"), "mu", "sigma"), (200, 50), lambda k, n: n * (k + 1), _morris_points, _morris
    ),
    "prcc": Method("prcc", _bounded("prcc"), (2000, 1000), lambda k, n: n, _latin_points, partial_rank_correlations),
}
