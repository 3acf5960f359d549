"""Chooses the shape of the chains' proposals from their recent points."""

from collections.abc import Callable, Sequence

import numpy as np

from kermack.arrays import Floats
from kermack.inference.samplers.flow import Flow, straightened
from kermack.inference.samplers.flow_training import learn_flow
from kermack.inference.samplers.mixture import Mixture

_MOST_FOR_MIXTURE = 4_000
_SEEN_SHARE = 0.8
_SLOPES_A_DIMENSION, _NUDGE = 4, 0.03


def new_flow(cloud: Floats, densities: Floats, random: np.random.Generator) -> Flow:
    """`cloud` holds chain after chain, so that its last points come from chains that the training has not seen."""
    cloud, densities = cloud[np.isfinite(densities)], densities[np.isfinite(densities)]
    if cloud.shape[1] < 2 or len(np.unique(cloud[:, 0])) < 30 * cloud.shape[1]:
        return ()
    with np.errstate(all="ignore"):
        try:
            return learn_flow(cloud, densities, int(_SEEN_SHARE * len(cloud)), random)
        except np.linalg.LinAlgError:  # The cloud is flatter than floating point can hold.
            return ()


def from_slopes(cloud: Floats, heights: Callable[[Floats], Floats], random: np.random.Generator) -> list[Mixture]:
    """The normal curve whose slopes best match the density's, if there is one.

    For a normal density it is exact from a few points, where a covariance in many dimensions needs thousands.
    """
    whole, size = Mixture.single(cloud), cloud.shape[1]
    points = cloud[random.choice(int(_SEEN_SHARE * len(cloud)), _SLOPES_A_DIMENSION * size)]
    nudges = _NUDGE * np.eye(size + 1, size, -1) @ whole.shapes[0]
    found = np.array([heights(point + nudges) for point in points])
    usable = np.isfinite(found).all(axis=1)
    if usable.sum() < 2 * size:
        return []
    # A one-sided difference on a standard normal falls short by half its step.
    slopes, places = (found[usable, 1:] - found[usable, :1]) / _NUDGE + _NUDGE / 2, whole.standardised(points[usable])
    root = _power(np.cov(slopes, rowvar=False), 0.5)
    covariance = np.linalg.solve(root, np.linalg.solve(root, _power(root @ np.cov(places, rowvar=False) @ root, 0.5)).T)
    centre = whole.centres[0] + (places.mean(axis=0) + covariance @ slopes.mean(axis=0)) @ whole.shapes[0]
    return [Mixture(np.ones(1), centre[None], (whole.shapes[0].T @ covariance @ whole.shapes[0])[None])]


def _power(matrix: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(values, 1e-12 * values[-1] + 1e-100) ** exponent @ axes.T)


def best_shape(
    cloud: Floats, flows: Sequence[Flow], random: np.random.Generator, ready: Sequence[Mixture] = ()
) -> tuple[Flow, Mixture]:
    """Of no flow and each of these, the one that with a new mixture best explains the cloud's last points.

    Each `ready` mixture competes too, with no flow.
    """
    cloud = cloud[:: -(-len(cloud) // _MOST_FOR_MIXTURE)]
    seen, trials = int(_SEEN_SHARE * len(cloud)), []
    for flow in ((), *filter(None, flows)):
        places, log_volume = straightened(flow, cloud)
        if np.isfinite(places).all():
            mixture, score = Mixture.best(places[:seen], places[seen:], random)
            trials.append((score - log_volume[seen:].mean(), flow, mixture))
    trials += [(mixture.log_density(cloud[seen:]).mean(), (), mixture) for mixture in ready]
    return max(trials, key=lambda trial: trial[0])[1:]
