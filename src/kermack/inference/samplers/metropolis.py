"""Plain random-walk Metropolis-Hastings, as the textbooks give it. It is for teaching, and keeps every state."""

from collections.abc import Callable

import numpy as np

from kermack.arrays import Floats
from kermack.inference.samplers.budget import Budget
from kermack.inference.samplers.proposals import accepted
from kermack.progress import report_progress

_LEAST_KEPT = 8


def random_walk(
    log_density: Callable[[Floats], Floats],
    starts: Floats,
    covariance: Floats | None,
    burn_in: int,
    budget: Budget,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The points `[chain, draw, dimension]` after the burn-in, and their log densities.

    With no `covariance`, the steps take the shape of the burn-in's latest half (Haario, Saksman and Tamminen 2001),
    and a size at which the best share is accepted: 44% in one dimension, and 23% in many.
    """
    assert budget.draws is not None
    size, steps = starts.shape[1], burn_in + budget.draws
    root = np.eye(size) if covariance is None else np.linalg.cholesky(covariance).T
    points, densities = np.empty((steps, *starts.shape)), np.empty((steps, len(starts)))
    here, height, scale, wanted = starts, log_density(starts), 1.0, 0.234 + 0.206 / size
    for step in range(steps):
        proposed = here + scale * random.standard_normal(here.shape) @ root
        new_height = log_density(proposed)
        moves = accepted(random, new_height, height, 0.0)
        points[step] = here = np.where(moves[:, None], proposed, here)
        densities[step] = height = np.where(moves, new_height, height)
        if covariance is None and step < burn_in:
            scale *= np.exp((moves.mean() - wanted) / (1 + step / 20) ** 0.5)
            if 64 <= step < 0.75 * burn_in and step & (step - 1) == 0:
                root, scale = _reshaped(points[step // 2 : step].reshape(-1, size), root, scale)
        report_progress("Sampling", step / steps)
        if step >= burn_in + _LEAST_KEPT and budget.spent():
            break
    return points[burn_in : step + 1].swapaxes(0, 1), densities[burn_in : step + 1].T


def _reshaped(cloud: Floats, root: Floats, scale: float) -> tuple[Floats, float]:
    spread = np.atleast_2d(np.cov(cloud, rowvar=False))
    if len(np.unique(cloud[:, 0])) < 5 * len(root):
        return root, scale
    return np.linalg.cholesky(spread + 1e-6 * np.diag(np.diag(spread))).T, 2.38 / len(root) ** 0.5
