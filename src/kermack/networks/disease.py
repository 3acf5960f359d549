"""What the choice of doses and of distancing needs to know of a disease: how it passes, and how far it gets."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import stdtrit

from kermack.arrays import Flags, Floats, Integers, Keys
from kermack.data.graph import Graph
from kermack.engines.jit import kernel
from kermack.engines.random import branch, run_keys
from kermack.engines.threads import run_tasks, spans, thread_count
from kermack.errors import number_between, whole_number

_USUAL_FIRST_CASES, _PEOPLE_FOR_EACH = 10, 200
_EDGES_A_TASK = 20_000_000
_signed: Any = np.int64


class Disease(Protocol):
    @property
    def first_cases(self) -> int: ...

    @property
    def least_work(self) -> float:
        """What even the smallest outbreak costs to simulate, in contacts visited."""

    def chances(self, weights: Floats) -> Floats:
        """That one case infects a contact of each weight."""

    def shares(self, graph: Graph, protected: Integers, runs: int, seed: int) -> Floats:
        """For each run, the share of all people ever infected. The first cases are drawn from the unprotected."""


@dataclass(frozen=True)
class Outcome:
    """The share ever infected: its mean with a 95% interval, and the range of nine outbreaks in ten."""

    mean: float
    low: float
    high: float
    q05: float
    q95: float

    @classmethod
    def of(cls, shares: Floats) -> "Outcome":
        """From `[run]`, or from `[group, run]` if only the groups are independent."""
        means = shares.reshape(len(shares), -1).mean(axis=1)
        mean, margin = (
            float(means.mean()),
            float(stdtrit(len(means) - 1, 0.975) * means.std(ddof=1) / len(means) ** 0.5),
        )
        return cls(mean, max(mean - margin, 0.0), min(mean + margin, 1.0), *np.quantile(shares, [0.05, 0.95]).tolist())


@dataclass(frozen=True)
class PlainSir:
    """SIR to its end. Who is infected does not depend on when, so the outbreak is traced with no clock."""

    beta: float
    gamma: float
    first_cases: int
    threads: int
    least_work = 100.0

    @classmethod
    def checked(
        cls, graph: Graph, beta: float, gamma: float, first_cases: int | None, threads: int | None
    ) -> "PlainSir":
        usual = min(max(graph.size // _PEOPLE_FOR_EACH, 1), _USUAL_FIRST_CASES)
        return cls(
            number_between("beta", beta, 1e-12, 1e12),
            number_between("gamma", gamma, 1e-12, 1e12),
            usual if first_cases is None else whole_number("first_cases", first_cases, 1, graph.size),
            thread_count(threads),
        )

    def chances(self, weights: Floats) -> Floats:
        return self.beta * weights / (self.beta * weights + self.gamma)

    def shares(self, graph: Graph, protected: Integers, runs: int, seed: int) -> Floats:
        starts, others, contacts = graph.adjacency
        ratios = graph.weights[contacts] * (self.beta / self.gamma) if graph.weighted else np.empty(0)
        is_open, keys, cases = np.ones(graph.size, bool), run_keys(seed, runs), np.zeros(runs, np.int64)
        is_open[protected] = False
        first_cases = min(self.first_cases, int(is_open.sum()))

        def work(span: slice) -> None:
            room = is_open.copy(), np.empty(graph.size + 1, np.int32)
            _trace(starts, others, ratios, self.beta / self.gamma, first_cases, keys[span], *room, cases[span])

        size = min(_EDGES_A_TASK // (len(others) + 1) + 1, -(-runs // self.threads))
        list(run_tasks(work, spans(runs, size), self.threads))
        return cases / graph.size


@kernel
def _trace(
    starts: Integers,
    others: Integers,
    ratios: Floats,
    ratio: float,
    first_cases: int,
    keys: Keys,
    is_open: Flags,
    queue: Integers,
    cases: Integers,
) -> None:
    """Chance is keyed by the two people, so that measures are compared on the same outbreaks."""
    size = len(is_open)
    for run in range(len(keys)):
        count, draw, done = 0, size, 0
        while count < first_cases:
            person, draw = _signed(branch(keys[run], draw) % np.uint64(size)), draw + 1
            queue[count], count, is_open[person] = person, count + is_open[person], False
        while done < count:
            case, done = queue[done], done + 1
            key = branch(keys[run], _signed(case))
            duration = -np.log((_signed(key >> np.uint64(12)) + 0.5) * 2.0**-52)
            chance = -np.expm1(-ratio * duration)
            for edge in range(np.uint64(starts[case]), np.uint64(starts[case + 1])):
                other = np.uint32(others[edge])
                luck = _signed(branch(key, _signed(other)) >> np.uint64(11)) * 2.0**-53
                if len(ratios):
                    # The chance is at most the hazard, which spares most of the exponentials.
                    hazard = ratios[edge] * duration
                    chance = -np.expm1(-hazard) if is_open[other] and luck < hazard else 0.0
                is_infected = is_open[other] & (luck < chance)
                queue[np.uint64(count)], count = other, count + is_infected
                is_open[other] &= not is_infected
        cases[run] = count
        for index in range(count):
            is_open[queue[index]] = True
