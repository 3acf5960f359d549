"""Times two ways of doing one job, in turns, so that a busy moment on the machine hits both alike."""

import statistics
import time
from dataclasses import dataclass

POPULATION, FIRST_CASES, BETA, SIGMA, GAMMA, DAYS = 1_000_000, 100, 0.5, 1 / 7, 1 / 14, 200
IN_BED = (3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4)


@dataclass(frozen=True)
class Race:
    workload: str
    peer: str
    ours: float
    theirs: float
    target: float
    agreement: str

    @property
    def ratio(self):
        return self.theirs / self.ours


def race(ours, theirs, rounds=5):
    """Each side's median seconds once it is warm, and each side's answer."""
    seconds = {ours: [], theirs: []}
    answers = ours(), theirs()
    for _ in range(rounds):
        for side, taken in seconds.items():
            started = time.perf_counter()
            side()
            taken.append(time.perf_counter() - started)
    return statistics.median(seconds[ours]), statistics.median(seconds[theirs]), *answers


def seir(population=POPULATION, first_cases=FIRST_CASES, **more):
    import kermack

    return kermack.Model(
        compartments={"S": population - first_cases, "E": 0, "I": first_cases, "R": 0},
        parameters={"beta": BETA, "sigma": SIGMA, "gamma": GAMMA},
        flows={
            "infection": "S -> E : beta * S * I / N",
            "onset": "E -> I : sigma * E",
            "recovery": "I -> R : gamma * I",
        },
        days=DAYS,
        **more,
    )
