"""Straightens a curved ridge.

Data often fix one combination of parameters, such as a growth rate, and leave the rest free. The posterior is then a
thin, curved sheet, along which straight proposals cannot travel. Subtracting from the cloud's narrowest directions a
quadratic in its wider ones flattens the sheet. That is a shear, so volumes and densities are unchanged.
"""

from functools import cache

import numpy as np

from kermack.arrays import Floats, Integers

_MOST_WIDE_DIRECTIONS = 20
#: A direction is bent if the quadratic leaves less than this share of its variance in points that it has not seen.
_WORTHWHILE = 0.9


class Bend:
    """With no cloud, or none worth straightening, it leaves points as they are."""

    def __init__(self, cloud: Floats | None = None) -> None:
        self._coefficients: Floats | None = None
        if cloud is None or cloud.shape[1] < 2 or not np.all(cloud.std(axis=0) > 0):
            return
        self._centre, scales = cloud.mean(axis=0), cloud.std(axis=0)
        variances, axes = np.linalg.eigh(np.corrcoef(cloud, rowvar=False))
        if variances[0] < 1e-12:
            return
        # Columns run from the narrowest direction to the widest.
        to_axes = axes / scales[:, None] / np.sqrt(variances)
        places = (cloud - self._centre) @ to_axes
        best = _WORTHWHILE
        for narrow in range(1, min(cloud.shape[1] // 2, 4) + 1):
            wide = slice(max(narrow, cloud.shape[1] - _MOST_WIDE_DIRECTIONS), None)
            terms, half = _quadratic_terms(places[:, wide]), len(cloud) // 2
            left = places[half:, :narrow] - terms[half:] @ _regress(terms[:half], places[:half, :narrow])
            share = np.prod(np.square(left).mean(axis=0) / np.maximum(places[half:, :narrow].var(axis=0), 1e-12))
            if share < best:
                best, self._to_wide = share * _WORTHWHILE, to_axes[:, wide]
                self._coefficients = _regress(terms, places[:, :narrow]) @ np.linalg.inv(to_axes)[:narrow]

    def offset(self, points: Floats) -> Floats | float:
        """Subtract this to straighten a point, and add it to bend it back. It is the same before and after."""
        if self._coefficients is None:
            return 0.0
        return _quadratic_terms((points - self._centre) @ self._to_wide) @ self._coefficients


def _quadratic_terms(places: Floats) -> Floats:
    first, second = _pairs(places.shape[1])
    return np.hstack([places[:, first] * places[:, second] - (first == second), places])


@cache
def _pairs(count: int) -> tuple[Integers, ...]:
    return np.triu_indices(count)


def _regress(terms: Floats, targets: Floats) -> Floats:
    return np.linalg.solve(terms.T @ terms + 0.01 * len(terms) * np.eye(terms.shape[1]), terms.T @ targets)
