"""How infectious a disease must be to spread on a network. Each is infinite where none is infectious enough."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from kermack.data.graph import Graph

_MOST_DENSE, _MOST_RESTARTS = 200, 100


def mean_field_threshold(mean: float, mean_square: float) -> float:
    """SIS spreads when β/γ > ⟨k⟩/⟨k²⟩, if degrees are uncorrelated (Pastor-Satorras and Vespignani 2001)."""
    return mean / mean_square if mean else math.inf


def percolation_threshold(mean: float, mean_square: float) -> float:
    """SIR spreads when the chance of infecting a contact is over ⟨k⟩/(⟨k²⟩ − ⟨k⟩) (Newman 2002)."""
    return mean / (mean_square - mean) if mean_square > mean else math.inf


def spectral_threshold(graph: Graph) -> float:
    """SIS dies out quickly when β/γ is under one over the largest eigenvalue."""
    if not len(graph.weights):
        return math.inf
    scale = graph.weights.max()
    matrix = graph.matrix() / scale
    if graph.size <= _MOST_DENSE:
        return float(1 / (scale * np.linalg.eigvalsh(matrix.toarray())[-1]))
    start = np.ones(graph.size)
    try:
        (largest,), _ = eigsh(matrix, 1, which="LA", v0=start, tol=1e-9, maxiter=_MOST_RESTARTS)
    except ArpackNoConvergence:
        # On a lattice the top eigenvalues crowd together. The vector is then hard to single out, but not the value.
        (largest,), _ = eigsh(matrix, 1, which="LA", v0=start, tol=1e-4)
    return float(1 / (scale * largest))


def onward_cases(graph: Graph, chances: np.ndarray) -> float:
    """How many a typical early case infects, from the chance along each contact. It cannot infect its own source."""
    along = np.add(*(np.bincount(end, chances, graph.size) for end in graph.ends))
    return float(((along**2).sum() - 2 * (chances**2).sum()) / along.sum()) if along.any() else 0.0


def sir_threshold(graph: Graph) -> float:
    """The β/γ at which a typical case infects one other. A contact of weight w is infected with chance βw/(βw + γ)."""
    critical = percolation_threshold(graph.degrees.mean(), (graph.degrees.astype(float) ** 2).mean())
    if critical >= 1:
        return math.inf
    ratio, lightest, heaviest = critical / (1 - critical), graph.weights.min(), graph.weights.max()
    if lightest == heaviest:
        return float(ratio / heaviest)

    def excess(log_ratio: float) -> float:
        return onward_cases(graph, 1 / (1 + math.exp(-log_ratio) / graph.weights)) - 1

    return math.exp(brentq(excess, -math.log(2 * graph.strengths.max()), math.log(1e6 * ratio / lightest), xtol=1e-10))


def thresholds_of(graph: Graph) -> dict[str, float]:
    degrees, strengths = graph.degrees.astype(float), graph.strengths
    return {
        "threshold_mean_field": mean_field_threshold(float(strengths.mean()), float((strengths**2).mean())),
        "threshold_spectral": spectral_threshold(graph),
        "threshold_percolation": percolation_threshold(float(degrees.mean()), float((degrees**2).mean())),
        "threshold_sir": sir_threshold(graph),
    }
