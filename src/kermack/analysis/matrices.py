"""Growth of linear systems whose off-diagonal entries are not negative, as those of few infected people are."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs

from kermack.arrays import Floats

_LARGE = 300


def leading_eigenvalue(matrix: Floats) -> float:
    """The largest real part. For a matrix with no negative entry it is the spectral radius."""
    if len(matrix) > _LARGE:
        try:
            return float(eigs(sparse.csr_array(matrix), 1, which="LR", v0=np.ones(len(matrix)), maxiter=300)[0][0].real)
        except ArpackError:
            pass  # The dense method gives the same answer, more slowly.
    return float(np.linalg.eigvals(matrix).real.max()) if len(matrix) else 0.0


def spectral_radii(arising: Floats, leaving: Floats) -> Floats:
    """Of F·V⁻¹, for stacks of each. NaN where there is none, as when the infected never leave."""
    numbers = np.full(len(arising), np.nan)
    usable = np.asarray(np.isfinite(arising + leaving).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(leaving[usable])[0] > 0
    generation = np.linalg.solve(leaving[usable].transpose(0, 2, 1), arising[usable].transpose(0, 2, 1))
    numbers[usable] = np.abs(np.linalg.eigvals(np.minimum(generation, 1e100))).max(axis=1, initial=0)
    return numbers


def leading_vector(matrix: Floats) -> Floats:
    """Its eigenvector, summing to 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.sum()


def exponentials(matrices: Floats) -> tuple[Floats, Floats]:
    """exp(A) for a stack of matrices, as a matrix of modest size and the log of a factor, so that none overflows."""
    halvings = max(0, math.ceil(math.log2(8 * np.abs(matrices).sum(axis=-1).max() + 1e-300)))
    small, identity = matrices / 2.0**halvings, np.eye(matrices.shape[-1])
    result: Floats = identity + small / 7
    logs: Floats = np.zeros(len(matrices))
    for order in range(6, 0, -1):
        result = identity + small @ result / order
    for _ in range(halvings):
        result, logs = _scaled(result @ result, 2 * logs)
    return result, logs


def floquet_exponent(matrices: Floats, step: float) -> float:
    """The growth rate of y' = A(t)·y, where A repeats and is given at the middle of each step of one period."""
    factors, logs = exponentials(step * matrices)
    while len(factors) > 1:
        even = len(factors) // 2 * 2
        products, more = _scaled(factors[1:even:2] @ factors[:even:2], logs[1:even:2] + logs[:even:2])
        factors, logs = np.concatenate([products, factors[even:]]), np.concatenate([more, logs[even:]])
    multiplier = max(np.abs(np.linalg.eigvals(factors[0])).max(), 1e-300)
    return float((math.log(multiplier) + logs[0]) / (step * len(matrices)))


def _scaled(matrices: Floats, logs: Floats) -> tuple[Floats, Floats]:
    sizes = np.maximum(np.abs(matrices).max(axis=(1, 2)), 1e-300)
    return matrices / sizes[:, None, None], logs + np.log(sizes)
