"""Compares fits by how well each predicts a row of data that it has not seen.

The score is the expected log predictive density, by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry
2017). For a stochastic model a row's likelihood is conditional on the rows before it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from kermack.arrays import Floats
from kermack.engines.threads import thread_count
from kermack.errors import KermackError, listing
from kermack.inference.likelihood import Likelihood
from kermack.inference.observed import COUNT_FAMILIES, Observed
from kermack.inference.posterior import Posterior
from kermack.model.definition import Definition
from kermack.progress import report_progress

_DRAWS = 4_000
#: Past this Pareto shape, a row's score cannot be trusted.
_MOST_SHAPE = 0.7
#: A smaller difference means little, whatever its standard error (Sivula et al. 2020).
_SMALL_DIFFERENCE = 4.0


@dataclass(frozen=True)
class Ranking:
    #: The best first.
    table: dict[str, list[Any]]
    verdict: str
    notes: list[str]


def row_scores(posterior: Posterior, threads: int | None = None) -> tuple[Floats, Floats]:
    """Each fitted row's log density when it is left out, and its Pareto shape."""
    from arviz_stats.base import array_stats

    likelihood = Likelihood(posterior.model, posterior.engine, posterior.observed, thread_count(threads))
    usable = np.flatnonzero(np.isfinite(posterior.log_density))
    chosen = usable[np.unique(np.linspace(0, len(usable) - 1, _DRAWS, dtype=int))]
    values = {name: draws.ravel()[chosen] for name, draws in posterior.draws.items()}
    terms = likelihood.by_row(values, posterior.filter_keys.ravel()[chosen], posterior.particles)
    terms = terms[:, np.isfinite(terms).all(axis=0)]
    varies = np.ptp(terms, axis=1) > 1e-9
    log_weights, shapes = np.full(terms.shape, -np.log(terms.shape[1])), np.zeros(len(terms))
    if varies.any():
        with np.errstate(all="ignore"):
            log_weights[varies], shapes[varies] = array_stats.psislw(terms[varies], axis=-1)
    return logsumexp(log_weights + terms, axis=1), shapes


def rank_fits(fits: Mapping[str, Posterior], threads: int | None = None) -> Ranking:
    check_comparable({name: (fit.model, fit.observed) for name, fit in fits.items()})
    scores, doubtful, notes = {}, {}, []
    for name, posterior in fits.items():
        report_progress(f"Scoring {name}")
        scores[name], shapes = row_scores(posterior, threads)
        doubtful[name] = int((~(shapes <= _MOST_SHAPE)).sum())
        notes += [f"{name}: {posterior.warning}"] if posterior.warning else []
        if doubtful[name]:
            notes.append(f"{name}: {doubtful[name]} rows sway the fit so much that its score is probably too high.")
    names = sorted(scores, key=lambda name: -scores[name].sum())
    gaps = {name: scores[name] - scores[names[0]] for name in names}
    table: dict[str, list[Any]] = {
        "model": list(names),
        "elpd": [float(scores[name].sum()) for name in names],
        "se": [_error_of_sum(scores[name]) for name in names],
        "difference": [float(gaps[name].sum()) for name in names],
        "difference_se": [_error_of_sum(gaps[name]) for name in names],
        "doubtful_rows": [doubtful[name] for name in names],
        "converged": [fits[name].converged for name in names],
    }
    level = [n for n in names if -gaps[n].sum() < max(2 * _error_of_sum(gaps[n]), _SMALL_DIFFERENCE)]
    verdict = (
        f"These data cannot tell {listing(level)} apart." if level[1:] else f"{names[0]} predicts these data best."
    )
    if not all(table["converged"]):
        verdict = "No verdict can be given, because not every fit has converged."
    return Ranking(table, verdict, notes)


def _error_of_sum(terms: Floats) -> float:
    """Neighbouring rows miss together, so their covariances count too (Newey and West 1987). They never lower it."""
    centred, lags = terms - terms.mean(), int(len(terms) ** 0.5)
    shared = sum(2 * (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1))
    return float(np.sqrt((centred @ centred + max(shared, 0)) * len(terms) / max(len(terms) - 1, 1)))


def check_comparable(fits: Mapping[str, tuple[Definition, Observed]]) -> None:
    if len(fits) < 2:
        raise KermackError("Give two or more different models or saved fits to compare.")

    def cells(model: Definition, observed: Observed) -> dict[tuple[str, float], tuple[float, bool]]:
        columns = list(model.observations.items())
        origin = 0 if model.start is None else model.start.toordinal()
        return {
            (columns[c][0], origin + observed.times[r]): (observed.values[r, c], columns[c][1].family in COUNT_FAMILIES)
            for r, c in np.argwhere(observed.fitted[: observed.past])
        }

    (first, own), *others = ((name, cells(*fit)) for name, fit in fits.items())
    for name, theirs in others:
        if {key: value for key, (value, _) in own.items()} != {key: value for key, (value, _) in theirs.items()}:
            raise KermackError(
                f"{first} and {name} are not fitted to the same values ({len(own)} and {len(theirs)} of them), so "
                "their scores cannot be compared. Give both the same data, columns, start, until and ignore."
            )
        if own != theirs:
            raise KermackError(
                f"One of {first} and {name} observes counts and the other a continuous value, so their scores are on "
                "different scales. Use poisson, negbin or binomial in both, or in neither."
            )
