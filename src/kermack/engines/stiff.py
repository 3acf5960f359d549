"""Stiff equations, one run at a time, by SciPy's LSODA (Petzold 1983) with the exact Jacobian."""

import threading
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.engines.codegen import Generated
from kermack.engines.faults import BAD_EVENT, BAD_RATE, NEGATIVE, STIFF, TOO_MANY_STEPS, VANISHED
from kermack.engines.jacobian import jacobian
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.system import System

#: Its Jacobian is dense, so larger models stay with the explicit solver.
MOST_STIFF_COLUMNS = 1_200
_MOST_STEPS = 100_000
#: Values are held to the relative tolerance down to this size.
_SMALLEST = 1e-100
# Older SciPy keeps LSODA's state in globals.
_ONE_AT_A_TIME = threading.Lock()


@lru_cache(maxsize=8)
def _jacobian_of(system: System) -> tuple[Generated, tuple[Integers, ...]]:
    entries, steps = jacobian(system.ode.slopes, system.ode.definitions, list(system.model.compartments))
    return system.compile(list(entries.values()), steps), tuple(np.array(list(entries), np.int64).reshape(-1, 2).T)


def solve_stiff(
    system: System, tolerance: float, start: Floats, breakpoints: Floats, times: Floats, out: Floats
) -> list[float]:
    """Fills `out[column, time]` from one lane of a frame. Returns that lane of the fault table."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        return _Run(system, tolerance, start, times, out).solve(breakpoints)


class _Run:
    """The state holds the compartments, and then each flow's count since the last saved row."""

    def __init__(self, system: System, tolerance: float, start: Floats, times: Floats, out: Floats) -> None:
        self.system, self.tolerance, self.times, self.out = system, tolerance, times, out
        self.wiring, self.frame = system.ode_wiring, np.repeat(start[:, None], WIDTH, axis=1)
        self.switches = self.frame[self.wiring.columns : len(system.columns)]
        self.segment, self.row, self.steps = (0.0, 0.0), 1, 0
        self.saved_counts = np.zeros(self.wiring.columns - self.wiring.compartments)

    def solve(self, breakpoints: Floats) -> list[float]:
        now, end, count = float(self.times[0]), float(self.times[-1]), self.wiring.compartments
        state, self.out[:, 0] = self.frame[: self.wiring.columns, 0].copy(), 0.0
        while True:
            self.segment = (now, min(breakpoints[breakpoints > now][0], end if now < end else end + 1))
            for _ in range(2 * self.wiring.switches):
                if (update := self.update(now, state)) is not None:
                    self.switches[:], state[:count] = (
                        update[: self.wiring.switches, None],
                        update[self.wiring.switches :],
                    )
            for item in np.flatnonzero(~(state[:count] >= 0))[:1]:
                return [BAD_EVENT, now, item, state[item]]
            if now - self.times[self.row - 1] < 1e-10:
                self.out[:count, self.row - 1] = state[:count]
                self.out[self.wiring.columns :, self.row - 1] = self.switches[:, 0]
            if now >= end:
                return self.verdict()
            now, state, fault = self.run_segment(now, state)
            if fault:
                return fault
            state[:count] = np.maximum(state[:count], 0)

    def run_segment(self, now: float, state: Floats) -> tuple[float, Floats, list[float] | None]:
        from scipy.integrate import LSODA

        count, floor = self.wiring.compartments, np.where(state > 0, _SMALLEST, 1e-20)
        floor[count:] = 1e-12
        solver = LSODA(
            self.slopes,
            now,
            state,
            self.segment[1],
            1e-9 * (self.segment[1] - now),
            max_step=self.system.longest_step,
            rtol=max(0.01 * self.tolerance, 1e-13),
            atol=floor,
            jac=self.jacobian,
        )
        while solver.status == "running":
            solver.step()
            self.steps += 1
            if solver.status == "failed" or self.steps > _MOST_STEPS or not np.isfinite(solver.y).all():
                rates = self.slopes(solver.t, solver.y)[count:]
                faults: list[Any] = [
                    [BAD_RATE, solver.t, item, rates[item]] for item in np.flatnonzero(~np.isfinite(rates))
                ]
                return now, state, [*faults, [TOO_MANY_STEPS, solver.t, 0, self.steps]][0]
            path, flips = solver.dense_output(), True
            while flips:
                flips = self.update(solver.t, solver.y) is not None
                now = self.first_flip(path, now, solver.t) if flips else solver.t
                state = path(now) if flips else solver.y.copy()
                for item in np.flatnonzero(state[:count] < -1e-6)[:1]:
                    return now, state, [NEGATIVE, now, item, state[item]]
                self.save(path, now)
                self.steps += flips
                if flips and (self.steps > _MOST_STEPS or not self.flip_is_idle((now, state), (solver.t, solver.y))):
                    return now, state, None
        return now, state, None

    def flip_is_idle(self, flip: tuple[float, Floats], end: tuple[float, Floats]) -> bool:
        """Flips the switches, unless that moves people. True if no slope changes, there or at the step's end."""
        before, count = [self.slopes(*flip), self.slopes(*end)], self.wiring.switches
        for _ in range(2 * count):
            if (update := self.update(*flip)) is None:
                return np.array_equal(before, [self.slopes(*flip), self.slopes(*end)])
            if not np.array_equal(update[count:], flip[1][: self.wiring.compartments]):
                break
            self.switches[:] = update[:count, None]
        return False

    def first_flip(self, path: Any, before: float, after: float) -> float:
        while after - before > 1e-14 * (after + 1):
            middle = (before + after) / 2
            before, after = (middle, after) if self.update(middle, path(middle)) is None else (before, middle)
        return after

    def save(self, path: Any, now: float) -> None:
        count, columns = self.wiring.compartments, self.wiring.columns
        while self.row < len(self.times) and self.times[self.row] <= now:
            state, row = path(self.times[self.row]), self.out[:, self.row]
            row[:count], row[count:columns] = np.maximum(state[:count], 0), state[count:] - self.saved_counts
            row[columns:], self.saved_counts, self.row = self.switches[:, 0], state[count:], self.row + 1

    def verdict(self) -> list[float]:
        """A compartment that was lost below the smallest size may have come back at the wrong time, or not at all."""
        state = self.out[: self.wiring.compartments]
        lost = (state < 1e3 * _SMALLEST) & (np.maximum.accumulate(state, axis=1) > 1e-9)
        for item, row in np.argwhere(lost)[:1]:
            return [VANISHED, self.times[row], item, _SMALLEST]
        return [STIFF, 0, 0, 0]

    def at(self, time: float, state: Floats) -> Floats:
        start, end = self.segment
        hair = min(2e-10 + 1e-15 * end, (end - start) / 2)
        self.frame[: len(state)], self.frame[self.wiring.time_row] = (
            state[:, None],
            min(max(time, start + hair), end - hair),
        )
        return self.frame

    def slopes(self, time: float, state: Floats) -> Floats:
        return self.system.ode_functions[0](self.at(time, state))[:, 0]

    def jacobian(self, time: float, state: Floats) -> Floats:
        entries, places = _jacobian_of(self.system)
        matrix = np.zeros((len(state), len(state)))
        matrix[places] = np.nan_to_num(entries(self.at(time, state))[:, 0], posinf=0, neginf=0)
        return matrix

    def update(self, time: float, state: Floats) -> Floats | None:
        """The next switches and compartments, if any switch would change."""
        if not self.wiring.switches:
            return None
        update = self.system.ode_functions[1](self.at(time, state))[:, 0]
        return None if np.array_equal(update[: self.wiring.switches], self.switches[:, 0]) else update
