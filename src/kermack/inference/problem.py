"""A model and its data, as log densities over unbounded points."""

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.errors import KermackError
from kermack.inference.likelihood import Likelihood
from kermack.inference.observed import Observed
from kermack.inference.space import Space
from kermack.inference.walks import Walk
from kermack.model.definition import Definition

MOST_FITTED, MOST_WITH_WALKS = 100, 200


class Problem:
    def __init__(self, model: Definition, engine: Engine, observed: Observed, threads: int) -> None:
        self.space = Space(model.priors, [Walk(model, name, observed.end) for name in model.drifts])
        _check_size(model, self.space)
        self.likelihood = Likelihood(model, engine, observed, threads)
        self.mean = Likelihood(model, engine.on_average, observed, threads) if engine.stochastic else self.likelihood
        self._hint = self.space.points_of(model.inputs)[0, : len(model.priors)]

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        points = self.space.draw(random, count)
        # The file's own values are a hint worth having where the priors are vague.
        points[0, : len(self._hint)] = self._hint
        return points

    def prior_and_mean(self, points: Floats) -> tuple[Floats, Floats]:
        values, log_prior = self.space.values_and_log_prior(points)
        return log_prior, self.mean.exact(values, len(points))

    def prior_and_estimate(self, points: Floats, keys: Keys, particles: int) -> tuple[Floats, Floats]:
        values, log_prior = self.space.values_and_log_prior(points)
        return log_prior, self.likelihood.estimated(values, keys, particles)


def _check_size(model: Definition, space: Space) -> None:
    if not space.dimensions:
        name, value = next(iter(model.inputs.items()), ("beta", 0.5))
        raise KermackError(
            f"{model.source.name}: no parameter has a prior, so there is nothing to fit. Give one to each that is "
            f'unknown, as in {name} = {{ value = {value:g}, prior = "lognormal({abs(value) or 1:g}, 0.5)" }}.'
        )
    if len(model.priors) > MOST_FITTED:
        raise KermackError(
            f"{model.source.name}: more than the limit of {MOST_FITTED} parameters have priors. Fix some."
        )
    for name, walk in zip(model.drifts, space.walks, strict=True):
        if space.dimensions > MOST_WITH_WALKS:
            message = f"With its steps this fit has {space.dimensions:,} unknowns, past the limit of {MOST_WITH_WALKS}."
            raise model.source.error(("parameters", name), f"{message} Raise 'every', or fit a shorter period.")
        if not walk.spread({}) > 0:
            message = "A drift of 0 cannot be fitted. Give it a size above 0, or remove it."
            raise model.source.error(("parameters", name), message)
