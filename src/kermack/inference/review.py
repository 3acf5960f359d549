"""How much the data told about each parameter, alone and in pairs."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from kermack.arrays import Floats
from kermack.inference.posterior import Posterior
from kermack.model.priors import prior_level

#: A parameter is uninformed if it keeps this much of its prior's spread, and moves by less than this many prior sds.
_KEPT_SPREAD, _SMALL_SHIFT = 0.8, 1.0
_CONFLICTING_SHIFT = 2.5
_TIED_CORRELATION, _LOOSE_SPREAD = 0.6, 0.35


@dataclass(frozen=True)
class Learning:
    """The posterior's spread and centre on the scale where the prior is a standard normal."""

    spread: float
    shift: float

    @property
    def uninformed(self) -> bool:
        return self.spread > _KEPT_SPREAD and abs(self.shift) < _SMALL_SHIFT

    @property
    def conflicts(self) -> bool:
        return abs(self.shift) > _CONFLICTING_SHIFT


@dataclass(frozen=True)
class Tie:
    """Two parameters of which the data tell only the product, or only the ratio."""

    first: str
    second: str
    by_product: bool
    #: The draws of that product or ratio.
    draws: Floats


def learning_by_parameter(posterior: Posterior) -> dict[str, Learning]:
    learning = {}
    for name, prior in posterior.model.priors.items():
        scores = ndtri(np.clip(prior_level(prior, posterior.draws[name].ravel()), 1e-12, 1 - 1e-12))
        learning[name] = Learning(float(scores.std()), float(scores.mean()))
    return learning


def tied_pairs(posterior: Posterior, learning: dict[str, Learning]) -> list[Tie]:
    fitted = {name: posterior.draws[name].ravel() for name in learning}
    logs = {name: np.log(draws) for name, draws in fitted.items() if draws.min() > 0 and np.ptp(draws)}
    loose = [name for name in logs if learning[name].spread > _LOOSE_SPREAD or logs[name].std() > 0.3]
    ties = []
    for first, second in combinations(loose, 2):
        correlation = np.corrcoef(logs[first], logs[second])[0, 1]
        combined = logs[first] - np.sign(correlation) * logs[second]
        if abs(correlation) > _TIED_CORRELATION and combined.std() < min(logs[first].std(), logs[second].std()):
            ties.append(Tie(first, second, bool(correlation < 0), np.exp(combined)))
    return ties
