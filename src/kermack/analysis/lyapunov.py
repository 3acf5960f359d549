"""Whether a few cases grow under noise: the top Lyapunov exponent of the infected at the disease-free state.

The infected follow dy = A·y dt + Σ (G_i·y) e_i dB_i, where A and G move with any noise in the rest of the population.
Each step applies the drift and the noise exactly, one after the other. The part of the growth of log|y| that is pure
chance has mean zero and is taken out, which cuts the standard error many times over.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from kermack.analysis.disease_free import without_disease
from kermack.analysis.dynamics import by_lane
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.matrices import exponentials, leading_vector
from kermack.analysis.noise import Measured, Wandering, factors, noise_of
from kermack.arrays import Floats

_STEPS, _WARM_UP = 2_400, 400


class NoisyInvasion:
    def __init__(self, threshold: Threshold) -> None:
        self.threshold = threshold
        setting, invasion = threshold.setting, threshold.invasion
        self.noise, self.state = noise_of(setting), invasion.states[:, 0]
        if invasion.imports.any():
            raise Unavailable("Cases keep arriving from outside, so the disease cannot die out for good.")
        if not len(invasion.chain):
            raise Unavailable("Nobody can be infected in the disease-free state, so there is no growth to measure.")
        self.rows = np.flatnonzero(setting.infected)[invasion.chain]
        self.drift, self.spread = (matrices[0] for matrices in self._coefficients(self.state[:, None]))
        standing = np.abs(factors(self.noise, self.state)[self.rows, 0]) > 1e-30
        for name in setting.dynamics.named(self.rows[standing | (np.abs(self.spread) > 1e9).any(axis=1)])[:1]:
            raise Unavailable(
                f"The noise of {name} is not in proportion to the cases when they are few, so they have no Lyapunov "
                "exponent."
            )
        self.background = self._background()

    def _coefficients(self, states: Floats) -> tuple[Floats, Floats]:
        """A and G, each `[lane, infected, infected]`."""
        dynamics = self.threshold.setting.dynamics
        drift = by_lane(dynamics.changes[self.rows], dynamics.linearised(states, self.rows)[1])
        return drift, self.noise.linearised(states, self.rows)[1][self.rows].transpose(1, 0, 2)

    def _background(self) -> Wandering | None:
        """The uninfected, if their noise reaches the infected."""
        setting = self.threshold.setting
        dynamics, rows = without_disease(setting), np.flatnonzero(~setting.infected & ~setting.tallies)
        shaken = (np.abs(factors(self.noise, self.state)[rows, 0]) > 1e-30).astype(float)
        if not shaken.any():
            return None
        wandering = Wandering.about(dynamics, self.noise, self.state, rows)
        onward = np.linalg.matrix_power(np.eye(len(rows)) + (np.abs(wandering.jacobian) > 1e-25), len(rows))
        moved, reached = np.repeat(self.state[:, None], 4, axis=1), rows[onward @ shaken > 0]
        moved[reached] += np.random.default_rng(0).uniform(0, 1, (len(reached), 4)) * self.state[rows].mean()
        pairs = zip(self._coefficients(moved), (self.drift, self.spread), strict=True)
        if all(np.allclose(there, here, rtol=1e-9, atol=1e-25) for there, here in pairs):
            return None
        if not wandering.slowest:
            raise Unavailable(
                "Nothing pulls the uninfected back after noise has moved them, so the growth of a few cases has no "
                "long-run average."
            )
        return wandering

    def exponents(
        self, loudnesses: Sequence[float], lanes: int, random: np.random.Generator, deadline: Deadline
    ) -> list[Measured]:
        """With all noise multiplied by each of these."""
        loudness, background = np.repeat(loudnesses, lanes), self.background
        variance = float(np.square(self.spread).sum(axis=1).max()) * max(loudnesses) ** 2 + 1e-300
        step = min(max(0.25 / np.abs(self.drift).max(), min(2e-4 / variance, 1e4)), 0.04 / variance)
        states, every = np.repeat(self.state[:, None], len(loudness), axis=1), _WARM_UP + _STEPS
        if background is not None:
            long_step = background.longest_step(max(loudnesses))
            settling = round(5 / background.slowest / long_step)
            if settling > 3_000:
                raise Unavailable("The uninfected take too long to forget a shock for a long-run average to be taken.")
            for _ in range(settling):
                deadline.check()
                background.advance(states, long_step, loudness, random)
            step = min(step, long_step)
            every = min(int(long_step / step), 8)
        cases = np.repeat(leading_vector(self.drift)[:, None], len(loudness), axis=1)
        growth, shaking = np.zeros(len(loudness)), np.zeros((len(background.rows) if background else 0, len(loudness)))
        for done in range(_WARM_UP + _STEPS):
            if done % every == 0:
                deadline.check()
                if background is not None:
                    shaking += background.advance(states, every * step, loudness, random) * (done >= _WARM_UP)
                drift, spread = self._coefficients(states if background else states[:, :1])
                advance, logs = exponentials(step * drift)
                advance, own = advance.transpose(1, 2, 0), np.diagonal(spread, axis1=1, axis2=2).T * loudness
                across = (spread * (1 - np.eye(len(cases)))).transpose(1, 2, 0) * loudness
                crossed = across.any()
            shocks = np.sqrt(step) * random.standard_normal(cases.shape)
            pushes = (across * cases).sum(axis=1) * shocks if crossed else 0.0
            luck = (np.sign(cases) * (own * cases * shocks + pushes)).sum(axis=0)
            cases = (advance * (cases * np.exp(own * (shocks - own * step / 2)) + pushes)).sum(axis=1)
            sizes = np.abs(cases).sum(axis=0)
            cases /= sizes
            growth += np.log(sizes) + logs - luck if done >= _WARM_UP else 0
        if not np.isfinite(growth).all():
            raise Unavailable("The noisy runs did not stay finite, so no Lyapunov exponent is given.")
        spans = [slice(first, first + lanes) for first in range(0, len(loudness), lanes)]
        return [Measured.of(growth[span] / (_STEPS * step), shaking[:, span]) for span in spans]

    def bound(self) -> float:
        """Rσ: below 1, the disease dies out almost surely, if the uninfected have no noise.

        With w the left eigenvector of F·V⁻¹ and u each compartment's share of w·y, log(w·y) drifts at
        (R0 − 1)·Σ c·u − ½·Σ σ²·u², where c = w·V / w. So Rσ is R0 less the least ratio of those two sums.
        """
        invasion = self.threshold.invasion
        arising, leaving = invasion.on_chain(invasion.arising)[0], invasion.on_chain(invasion.leaving)[0]
        weights, variances = leading_vector(np.linalg.solve(leaving.T, arising.T)), np.diag(self.spread) ** 2
        if (self.spread != np.diag(np.diag(self.spread))).any() or weights.min() < 1e-12:
            raise Unavailable("The bound needs one chain of infection, with each compartment's noise in its own size.")
        costs = weights @ leaving / weights
        if not variances[costs > 1e-12 * costs.max()].all():
            return invasion.number
        unit = variances.max() / costs.max()
        # The ratio is convex, so the least value found is the least of all.
        least = minimize(
            lambda shares: variances @ shares**2 / (2 * unit * max(costs @ shares, 1e-300)),
            np.full(len(costs), 1 / len(costs)),
            method="SLSQP",
            bounds=[(0, 1)] * len(costs),
            constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
            options={"ftol": 1e-13, "maxiter": 300},
        )
        if not least.success:
            raise Unavailable("The least value in the bound could not be found.")
        return float(invasion.number - unit * least.fun)
