"""The default sampler: find the mass, warm up until the chains agree, then sample until the draws suffice.

Whenever the proposals adapt, the draws so far are dropped, so those kept come from one fixed Markov chain.
A `Sampler` holds numbers only and moves in short steps, so a checkpoint can be taken between any two.
"""

from collections.abc import Callable

import numpy as np

from kermack.arrays import Floats
from kermack.inference.samplers import scouting
from kermack.inference.samplers.budget import AS_ASKED, OUT_OF_STEPS, OUT_OF_TIME, REACHED, Budget
from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.diagnostics import Diagnostics, unmixed_share
from kermack.inference.samplers.draws import Draws
from kermack.inference.samplers.shaping import best_shape
from kermack.inference.samplers.target import Target
from kermack.inference.samplers.tempering import Tempering
from kermack.inference.samplers.warmup import COSTLY_CHAINS, FIRST_CHAINS, FIRST_ROUND, WarmUp
from kermack.progress import report_progress

_COOLING, _REHEARSING = "Finding the best-fitting region", "Learning the posterior's shape"
_WARMING, _SAMPLING, _DONE = "Warming up", "Sampling", "Done"
#: The share of the time by which each phase is cut short.
_DEADLINES = {_COOLING: 0.3, _REHEARSING: 0.35, _WARMING: 0.55, _SAMPLING: 1.0}
_MOST_STEPS = 200_000
_SAFE, _LEAST_GAIN = (1.04, 500), 1.25


class Sampler:
    def __init__(self, random: np.random.Generator, effort: int) -> None:
        self.random, self.effort = random, effort
        self.draws, self.ended_by = Draws(), ""
        self._phase = _COOLING
        self._progress: tuple[str, float | None] = (_COOLING, None)
        #: Whether the guide has proved useless, and whether the clock has cut any phase short.
        self._is_unguided = self._was_hurried = False
        self._tempering: Tempering | None = None
        self._warm_up: WarmUp | None = None
        self._next_check = 0
        #: The steps at an earlier check, and how far they had got.
        self._mark = (0, 0.0)

    @property
    def is_sampling(self) -> bool:
        return self._phase == _SAMPLING

    def run(self, target: Target, budget: Budget, pause: Callable[[bool], None] = lambda urgent: None) -> bool:
        """Returns whether any point had a density.

        `pause` is called between steps, for as long as a run with no time limit would have made the same ones. It is
        told when that is about to end.
        """
        while self._phase != _DONE:
            is_late = budget.spent(_DEADLINES[self._phase])
            if not self._was_hurried:
                pause(is_late)
            self._was_hurried |= is_late
            report_progress(*self._progress)
            if self._warm_up is None:
                self._cool(target, is_late)
            elif self.is_sampling:
                self._warm_up.chains.step(target.densities(self.effort), self.random)
                self.draws.add(self._warm_up.chains)
                self._check(budget, is_late and self.draws.is_usable)
            elif self._warm_up.step(target, self.random, is_late):
                self._after(self._warm_up, target)
        return bool(self.ended_by)

    def _enter(self, phase: str, warm_up: WarmUp | None = None) -> None:
        self._phase, self._progress, self._tempering, self._warm_up = phase, (phase, None), None, warm_up

    def _cool(self, target: Target, is_late: bool) -> None:
        effort = self.effort if self._is_unguided else 0
        density = target.cooling(effort, self.random)
        if self._tempering is None:
            sizes = [target.population] if effort else [target.population, 16 * target.population]
            tries = (Tempering(target.draw(self.random, size), density) for size in sizes)
            self._tempering = next((tempering for tempering in tries if tempering.usable), None)
            if self._tempering is None:
                self._enter(_DONE if effort or target.noisy is None else _COOLING)
                self._is_unguided = True
            return
        if is_late:
            self._tempering.cool(self.random, all_the_way=True)
        else:
            self._tempering.step(density, self.random)
        if self._tempering.is_done:
            warm_up = WarmUp(self._chains(self._tempering.points, target, effort, is_late), target, effort, self.random)
            self._enter(_REHEARSING if warm_up.is_rehearsal else _WARMING, warm_up)

    def _chains(self, cloud: Floats, target: Target, effort: int, is_late: bool) -> Chains:
        # Points with one ancestor lie together. Kept so, the last ones are a fair test of a mixture.
        mixture = best_shape(cloud[np.argsort(np.arange(len(cloud)) // 8 % 5, kind="stable")], (), self.random)[1]
        if not (effort or is_late or target.dimensions > scouting.MOST_DIMENSIONS):
            starts = target.draw(self.random, scouting.SCOUTS)
            cloud, mixture = scouting.with_missed_modes(target.guide, starts, cloud, mixture, self.random)
        starts = cloud[np.linspace(0, len(cloud) - 1, COSTLY_CHAINS if effort else FIRST_CHAINS, dtype=int)]
        return Chains(starts, (), mixture, is_guided=False)

    def _after(self, warm_up: WarmUp, target: Target) -> None:
        chains = warm_up.chains
        if not warm_up.is_rehearsal:
            self.effort, self._next_check = warm_up.effort, max(warm_up.length // 2, FIRST_ROUND)
            warm_up.draws = Draws()
            self._enter(_SAMPLING, warm_up)
            return
        guided = Chains(chains.points, chains.flow, chains.direct.mixture, is_guided=True)
        self._enter(_WARMING, WarmUp(guided, target, self.effort, self.random))
        if np.isfinite(guided.densities).mean() <= 0.5:
            # The guide is no help here, so the noisy density itself must find the way.
            self._is_unguided = True
            self._enter(_COOLING)

    def _check(self, budget: Budget, is_late: bool) -> None:
        steps = self.draws.steps
        if budget.draws is not None:
            self._progress = (_SAMPLING, steps / budget.draws)
            self.ended_by = AS_ASKED if steps >= budget.draws else OUT_OF_TIME if is_late else ""
        elif is_late or steps >= self._next_check:
            is_patient = steps < budget.patience
            most_r_hat, least_ess = (budget.r_hat, budget.ess) if is_patient else _SAFE
            r_hat, ess, done = _standing(self.draws, most_r_hat, least_ess, is_patient)
            if done >= 1:
                self.ended_by = REACHED
            elif is_late or steps >= _MOST_STEPS:
                self.ended_by = OUT_OF_TIME if is_late else OUT_OF_STEPS
            self._next_check = int(steps * np.clip(1.1 / max(done, 1e-9), 1.2, 2))
            self._next_check = min(self._next_check, budget.patience if is_patient else _MOST_STEPS)
            self._progress = (f"Sampling: R-hat about {r_hat:.3f}, ESS {ess:.0f}", min(done, 1))
            if not (self.ended_by or is_patient or self.effort) and steps >= 2 * self._mark[0]:
                self._watch_for_stall(budget, done)
        if self.ended_by:
            self._phase = _DONE

    def _watch_for_stall(self, budget: Budget, done: float) -> None:
        """Twice the steps should go twice as far. If not, a chain has found a region that the proposal lacks."""
        assert self._warm_up is not None
        is_stalled, self._mark = done < _LEAST_GAIN * self._mark[1], (self.draws.steps, done)
        if is_stalled and budget.spent(_DEADLINES[_WARMING]):
            self._was_hurried = True
        elif is_stalled:
            self._warm_up.relearn(self.draws, self.random)
            # The next verdict waits twice as long, so that a hopeless fit still spends its time on draws.
            self._next_check, self._mark, self.draws = budget.patience, (self.draws.steps // 2, 0.0), Draws()


def _standing(draws: Draws, most_r_hat: float, least_ess: float, in_haste: bool) -> tuple[float, float, float]:
    """The worst R-hat and ESS, and how far they are on the way to these. 1 is far enough."""

    def judged(r_hat: float, ess: float) -> tuple[float, float, float]:
        return r_hat, ess, min(ess / least_ess, (most_r_hat - 1) / max(r_hat - 1, 1e-9))

    points = draws.arrays()[0]
    share = unmixed_share(points)
    quick = judged(max(1 + share - 2 / points.shape[1], 1) ** 0.5, 2 * len(points) / max(share, 1e-9))
    # The exact figures cost as much as many steps. The quick ones are too gloomy where the tails are heavy.
    if in_haste and quick[2] < 0.9:
        return quick
    exact = Diagnostics.of(points)
    return judged(float(exact.r_hat.max()), float(exact.ess_bulk.min()))
