"""How long chains run: warm-up until they agree, then sampling until the draws suffice or the budget is spent.

Proposals adapt only during warm-up, so the draws that are kept come from one fixed Markov chain.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.diagnostics import Diagnostics
from kermack.progress import report_progress

#: A chain that has more is thinned.
MOST_KEPT = 1_000
_LEAST_KEPT = 8
_FIRST_ROUND = 30
_LEAST_ROUNDS = 3
_MOST_ROUNDS = 11
_WARM_R_HAT = 1.15
_MOST_STEPS = 60_000
_SAFE = (1.04, 500)

REACHED, OUT_OF_TIME, OUT_OF_STEPS, AS_ASKED = "goal reached", "time limit", "step limit", "draws asked for"


@dataclass(frozen=True)
class Budget:
    seconds: float
    #: The aim. After `patience` steps it is enough to be safely converged.
    r_hat: float
    ess: float
    patience: int
    #: If given, each chain makes this many steps whatever they achieve.
    draws: int | None = None
    started: float = field(default_factory=time.monotonic)

    def spent(self, share: float = 1.0) -> bool:
        return time.monotonic() - self.started > share * self.seconds


@dataclass
class Draws:
    """Every `stride`-th state of the chains."""

    states: list[tuple[Floats, Floats, Keys]] = field(default_factory=list)
    steps: int = 0
    stride: int = 1

    def extend(self, chains: Chains, steps: int, stop: Callable[[], bool], stage: str, share: float | None) -> None:
        for _ in range(steps):
            if len(self.states) >= _LEAST_KEPT and stop():
                return
            chains.step()
            self.steps += 1
            if self.steps % self.stride == 0:
                self.states.append((chains.points.copy(), chains.densities.copy(), chains.keys.copy()))
                report_progress(stage, share)
            if len(self.states) > MOST_KEPT:
                self.states, self.stride = self.states[1::2], 2 * self.stride

    def arrays(self) -> tuple[Floats, Floats, Keys]:
        """The points, log densities and keys, each `[chain, draw, ...]`."""
        points, densities, keys = (np.stack(part, axis=1) for part in zip(*self.states, strict=True))
        return points, densities, keys


def warm_up(chains: Chains, budget: Budget, tune: Callable[[Floats], bool]) -> int:
    """`tune` sees the chains' points before each round, and says if the density changed. Returns a round's length."""
    length = _FIRST_ROUND
    for round_number in range(1, _MOST_ROUNDS + 1):
        if tune(chains.points):
            chains.refresh()
        draws = Draws()
        draws.extend(chains, length, lambda: budget.spent(0.5), "Warming up", None)
        points, densities, _ = draws.arrays()
        settled = slice(points.shape[1] // 4, None)
        chains.adapt(points[:, settled].reshape(-1, points.shape[2]), densities[:, settled].ravel())
        if budget.spent(0.5) or (round_number >= _LEAST_ROUNDS and Diagnostics.of(points).meet(_WARM_R_HAT, 0)):
            break
        length = length * 8 // 5
    return length


def sample(chains: Chains, budget: Budget, length: int) -> tuple[Draws, str]:
    """The draws, and why they ended."""
    draws, stage, share = Draws(), "Sampling", 0.0
    if budget.draws is not None:
        while draws.steps < budget.draws and not (draws.steps and budget.spent()):
            draws.extend(chains, min(25, budget.draws - draws.steps), budget.spent, stage, draws.steps / budget.draws)
        return draws, AS_ASKED if draws.steps == budget.draws else OUT_OF_TIME
    while True:
        draws.extend(chains, max(length // 3, draws.steps // 4), budget.spent, stage, share)
        found = Diagnostics.of(draws.arrays()[0])
        if found.meet(budget.r_hat, budget.ess) or (draws.steps >= budget.patience and found.meet(*_SAFE)):
            return draws, REACHED
        if budget.spent() or draws.steps >= _MOST_STEPS:
            return draws, OUT_OF_TIME if budget.spent() else OUT_OF_STEPS
        stage = f"Sampling: R-hat {found.r_hat.max():.3f}, ESS {found.ess_bulk.min():.0f}"
        share = min(found.ess_bulk.min() / budget.ess, (budget.r_hat - 1) / max(found.r_hat.max() - 1, 1e-9), 1)
