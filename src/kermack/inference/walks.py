"""The steps of drifting parameters, as further coordinates of the points that a sampler sees."""

from collections.abc import Mapping

import numpy as np

from kermack.arrays import Floats
from kermack.model.definition import Definition
from kermack.model.drift import step_days, step_names
from kermack.model.evaluate import evaluate


class Walk:
    """Its coordinates are the sizes of cosine waves in the steps, slowest first.

    Data fix the slow waves and leave the quick ones to the prior, so a flow can learn a scale for each.
    """

    def __init__(self, model: Definition, name: str, end: float) -> None:
        self._model, self._spread = model, model.drifts[name].spread
        self.names = step_names(name, len(step_days(model.drifts[name], end)))
        count = np.arange(len(self.names))
        waves = np.cos(np.pi * np.outer(count, count + 0.5) / max(len(count), 1))
        self._to_levels = np.cumsum(waves / np.linalg.norm(waves, axis=1, keepdims=True), axis=1)

    def levels_and_log_prior(self, waves: Floats, values: Mapping[str, Floats]) -> tuple[dict[str, Floats], Floats]:
        spread = self.spread(values)
        log_prior = -0.5 * np.square(waves).sum(axis=1) / spread**2 - len(self.names) * np.log(spread)
        return dict(zip(self.names, (waves @ self._to_levels).T, strict=True)), log_prior

    def draw(self, random: np.random.Generator, count: int, values: Mapping[str, Floats]) -> Floats:
        return (random.standard_normal((len(self.names), count)) * self.spread(values)).T

    def spread(self, values: Mapping[str, Floats]) -> Floats:
        return np.abs(evaluate([self._spread], {**self._model.inputs, **values}, self._model.computed)[0])
