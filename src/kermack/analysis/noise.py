"""A model with noise, followed for a long time in many lanes, and how far the noise keeps it from its endemic state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack.analysis.dynamics import Dynamics
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.setting import Setting
from kermack.arrays import Floats, Integers
from kermack.model.expression import Number

MOST_NOISY_COMPARTMENTS = 60
_LANES, _MOST_STEPS = 192, 5_000


class Measured(NamedTuple):
    value: float
    standard_error: float

    @classmethod
    def of(cls, lanes: Floats, luck: Floats | None = None) -> "Measured":
        """`luck` is `[kind, lane]`, known to have mean zero. What it explains is taken out, if lanes are enough."""
        luck = np.empty((0, len(lanes))) if luck is None else luck[np.ptp(luck, axis=1) > 0]
        luck = luck[: len(lanes) // 8]
        design = np.column_stack([np.ones(len(lanes)), *(kind / kind.std() for kind in luck)])
        inverse = np.linalg.pinv(design)
        variance = np.square(lanes - design @ (inverse @ lanes)).sum() / (len(lanes) - design.shape[1])
        return cls(float(inverse[0] @ lanes), float(np.sqrt(variance * np.square(inverse[0]).sum())))


def noise_of(setting: Setting) -> Dynamics:
    """Its outputs are the factor of dB for each compartment."""
    model = setting.dynamics.model
    setting.require_small("The analysis of noise", MOST_NOISY_COMPARTMENTS)
    if setting.period is not None:
        raise Unavailable("The effect of noise is not worked out for a model with seasons.")
    outputs = [model.noise.get(name, Number(0.0)) for name in model.compartments]
    noise = Dynamics(model, outputs).at(setting.dynamics.parameters)
    if noise.tape.resting_on([noise.size])[noise.tape.outputs].any():
        raise Unavailable("The noise changes with time, so its effect has no one long-run value.")
    return noise


def factors(noise: Dynamics, states: Floats) -> Floats:
    return noise.values(states)[noise.tape.outputs]


@dataclass(frozen=True)
class Wandering:
    """Steps some compartments about a stable state, by the trapezoidal rule with that state's Jacobian.

    For a linear model with constant noise, this gives the exact long-run variance at any step.
    """

    dynamics: Dynamics
    noise: Dynamics
    rows: Integers
    jacobian: Floats
    #: `[row, row]`: the slopes of the noise.
    noise_slopes: Floats

    @classmethod
    def about(cls, dynamics: Dynamics, noise: Dynamics, state: Floats, rows: Integers) -> "Wandering":
        slopes = noise.linearised(state, rows)[1][rows, 0]
        return cls(dynamics, noise, rows, dynamics.jacobian(state, rows)[1][rows], slopes)

    @property
    def slowest(self) -> float:
        """The rate at which a displacement fades. It is 0 if some displacement never does."""
        rate = -float(np.linalg.eigvals(self.jacobian).real.max())
        return rate if rate > 1e-11 * np.abs(self.jacobian).max() else 0.0

    def longest_step(self, loudest: float = 1.0) -> float:
        variance = float((np.square(self.noise_slopes).sum(axis=1)).max()) * loudest**2
        return 1 / max(np.abs(np.linalg.eigvals(self.jacobian)).max(), 50 * variance, 8 * self.slowest, 1e-12)

    def advance(self, states: Floats, step: float, loudness: Floats, random: np.random.Generator) -> Floats:
        """Moves `states` in place, and returns the part of the move that was noise."""
        shocks = loudness * np.sqrt(step) * random.standard_normal((len(self.rows), states.shape[1]))
        moves = step * (self.dynamics.changes @ self.dynamics.rates(states))[self.rows]
        # Milstein's term keeps noise that is in proportion to a count from driving it below zero.
        skew = np.diag(self.noise_slopes)[:, None] * (shocks**2 - loudness**2 * step) / 2
        pushes = factors(self.noise, states)[self.rows] * (shocks + skew)
        moves = np.linalg.inv(np.eye(len(self.rows)) - step / 2 * self.jacobian) @ (moves + pushes)
        states[self.rows] = np.maximum(states[self.rows] + moves, 0.0)
        return pushes

    def has_variance(self) -> bool:
        """Whether the second moments of the linearised equations settle."""
        count = len(self.rows)
        moments = np.kron(self.jacobian, np.eye(count)) + np.kron(np.eye(count), self.jacobian)
        for row, slopes in enumerate(self.noise_slopes):
            moments[row * count + row] += np.kron(slopes, slopes)
        return bool(np.linalg.eigvals(moments).real.max() < 0)


def squared_distances(
    setting: Setting, state: Floats, random: np.random.Generator, deadline: Deadline
) -> tuple[Measured, Measured]:
    """The time average of Σ(x − x*)² about an endemic state: at the model's noise, and at half of it."""
    setting.require_small("The distance from the endemic state", 25)
    rows = np.flatnonzero(~setting.tallies)
    wandering = Wandering.about(setting.dynamics, noise_of(setting), state, rows)
    if not wandering.slowest:
        raise Unavailable("Nothing pulls the population's total back after noise has moved it, so the distance grows.")
    if not wandering.has_variance():
        raise Unavailable("The noise is too strong for the squared distance from the endemic state to have a mean.")
    step = wandering.longest_step()
    warm_up = round(4 / wandering.slowest / step)
    if 2 * warm_up > _MOST_STEPS:
        raise Unavailable(
            f"The model takes about {1 / wandering.slowest:,.0f} days to forget a shock, too long beside its fastest "
            "rates for the distance from the endemic state to be measured."
        )
    steps = min(max(3 * warm_up, 1000), _MOST_STEPS - warm_up)
    states, loudness = np.repeat(state[:, None], 2 * _LANES, axis=1), np.repeat([1.0, 0.5], _LANES)
    sums = np.zeros(2 * _LANES)
    with np.errstate(all="ignore"):
        for done in range(warm_up + steps):
            deadline.check()
            wandering.advance(states, step, loudness, random)
            sums += np.square(states[rows] - state[rows, None]).sum(axis=0) if done >= warm_up else 0
    if not np.isfinite(sums).all():
        raise Unavailable("Some noisy runs grew without bound, so the distance from the endemic state is not given.")
    return Measured.of(sums[:_LANES] / steps), Measured.of(sums[_LANES:] / steps)
