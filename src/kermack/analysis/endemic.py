"""Endemic equilibria, and the stability of any equilibrium.

At rest each compartment's inflow equals its outflow. Newton's method is run on the logarithm of their ratio, in the
logarithms of the state, from many starts at once. In those terms no count goes negative, the disease-free state is no
solution, and an unstable state is found as readily as a stable one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csgraph

from kermack.analysis.dynamics import by_lane
from kermack.analysis.generation import Threshold, with_trace
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.setting import Setting
from kermack.arrays import Flags, Floats
from kermack.errors import listing

#: Up to this many strains or separate groups, every combination of them is tried.
MOST_STRAINS = 4
#: A turnover added to both inflow and outflow. It moves no solution, and keeps their logarithms finite.
_TURNOVER = 1e-9
_BURNS_OUT = "Nothing replaces the susceptible, so every outbreak ends and there is no endemic state."


@dataclass(frozen=True)
class Equilibrium:
    state: Floats
    #: Largest real part first, without the zeros that conserved totals would add.
    eigenvalues: np.ndarray
    #: None when an eigenvalue is too near the imaginary axis to tell.
    stable: bool | None


class Balance:
    def __init__(self, setting: Setting) -> None:
        setting.require_small("The search for equilibria")
        self.setting, self.dynamics = setting, setting.dynamics
        self.live = np.flatnonzero(~setting.tallies)
        rates, slopes = self.dynamics.linearised(self.dynamics.random_states(4), self.live)
        usable = np.isfinite(rates).all(axis=0) & np.isfinite(slopes).all(axis=(0, 2))
        by_flow = np.column_stack([rates[:, usable], slopes[:, usable].reshape(len(rates), -1)])
        changes = self.dynamics.changes[self.live]
        moves = (changes @ by_flow) / (np.linalg.norm(abs(changes) @ np.abs(by_flow), axis=0) + 1e-300)
        directions, strengths, _ = np.linalg.svd(
            np.column_stack([moves, np.zeros((len(moves),) * 2)]), full_matrices=False
        )
        # Totals are found from the rates, not the arrows, so births that balance deaths count as conserving.
        self.moving, self.conserved = directions[:, strengths > 1e-12], directions[:, strengths <= 1e-12].T
        self.totals = self.conserved @ self.dynamics.initial[self.live]

    def eigenvalues(self, state: Floats) -> np.ndarray:
        slopes = self.dynamics.jacobian(state, self.live)[1][self.live]
        values = np.linalg.eigvals(self.moving.T @ slopes @ self.moving).astype(complex)
        values.real[np.abs(values.real) < 1e-11 * np.abs(slopes).max(initial=0)] = 0.0
        return values[np.lexsort((-values.imag, -values.real))]

    def strains(self) -> list[Flags]:
        """The sets of infected compartments that keep each other going."""
        infected = np.flatnonzero(self.setting.infected)
        dynamics = self.dynamics
        few = dynamics.random_states(2) * np.where(self.setting.infected, 1e-30, 1.0)[:, None]
        arriving = by_lane(dynamics.gains[infected], dynamics.linearised(few, infected)[1])
        links = np.asarray((arriving > 1e-20).any(axis=0))
        labels = csgraph.connected_components(links, connection="strong")[1]
        cycles = [own for label in np.unique(labels) if links[np.ix_(own := labels == label, own)].any()]
        found = [np.isin(np.arange(dynamics.size), infected[own]) for own in cycles]
        return found or [self.setting.infected]

    def endemic(
        self, threshold: Threshold, deadline: Deadline, starts: int = 48, near: Sequence[Floats] = ()
    ) -> list[Equilibrium]:
        """Fewest infected first. Raises `Unavailable` with the reason, where the flows themselves rule them out."""
        rest, clears = threshold.rest.state, threshold.invasion.clears and not threshold.invasion.imports.any()
        if clears and self.setting.susceptible.any() and not self.setting.refilled().any():
            raise Unavailable(_BURNS_OUT)
        starts = int(np.clip(2_000_000 // (len(self.dynamics.tape.nodes) * self.dynamics.size), 4, starts))
        found: list[Equilibrium] = []
        reasons, tried, searched = [], set(), False
        for present in self._combinations():
            deadline.check()
            try:
                support = self._support(present, rest)
            except Unavailable as reason:
                reasons.append(reason)
                continue
            searched = True
            if support.tobytes() in tried:
                continue
            tried.add(support.tobytes())
            for state in self._solve(support, self._starts(support, rest, starts, near), deadline).T:
                if not any(np.allclose(state, known.state, rtol=1e-4, atol=0) for known in found):
                    values = self.eigenvalues(state)
                    top = values.real.max(initial=-1.0)
                    # One state stands for a whole line of them, which a zero eigenvalue betrays.
                    if not ((values == 0).any() and any((known.eigenvalues == 0).any() for known in found)):
                        found.append(Equilibrium(state, values, None if top == 0 else bool(top < 0)))
        if not searched:
            raise reasons[0]
        return sorted(found, key=lambda equilibrium: equilibrium.state[self.setting.infected].sum())

    def _combinations(self) -> Iterator[Flags]:
        strains = self.strains()
        counts = range(len(strains), 0, -1) if len(strains) <= MOST_STRAINS else (len(strains), 1)
        return (np.any(chosen, axis=0) for count in counts for chosen in combinations(strains, count))

    def _support(self, present: Flags, rest: Floats) -> Flags:
        """The compartments that are occupied at rest while these infected ones are."""
        dynamics, live = self.dynamics, ~self.setting.tallies
        states = dynamics.random_states(16, np.where(rest > 0, rest, rest.mean() or 1.0))

        def traffic(support: Flags) -> tuple[Flags, Flags]:
            rates = dynamics.rates(states * support[:, None])
            forward, backward = (rates > 0).any(axis=1) * 1.0, (rates < 0).any(axis=1) * 1.0
            gains, losses = dynamics.gains, dynamics.losses
            return (gains @ forward + losses @ backward > 0) & live, (losses @ forward + gains @ backward > 0) & live

        present = present & (with_trace(self.setting, rest + dynamics.initial)[:, 0] > 0)
        support = (present | ((rest + dynamics.initial > 0) & ~self.setting.infected)) & live
        while (more := traffic(support)[0] & ~support).any():
            support |= more
        while True:
            entered, left = traffic(support)
            if not (drained := support & left & ~entered).any():
                break
            support &= ~drained
        if not (support & self.setting.infected).any():
            raise Unavailable(_BURNS_OUT)
        if (filling := support & entered & ~left).any():
            raise Unavailable(
                f"Nobody leaves {listing(dynamics.named(filling))}, which would fill for ever while the disease "
                "lasted, so there is no endemic state."
            )
        return support

    def _starts(self, support: Flags, rest: Floats, count: int, near: Sequence[Floats]) -> Floats:
        random, labels = np.random.default_rng(0), self.setting.populations
        sizes = np.maximum(np.bincount(labels, rest), np.bincount(labels, self.dynamics.initial))
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        # The odds of being infected run from high to very low, closely spaced where most states lie.
        odds = np.append(np.geomspace(100, 1e-2, count - count // 2), np.geomspace(3e-3, 1e-8, count // 2))
        states = (rest / sizes[labels] + 0.05)[:, None] * 10 ** random.uniform(-1, 0, (len(rest), count))
        states *= np.where(self.setting.infected[:, None], 20 * odds, 1.0) * support[:, None]
        states[(rest == 0) & ~self.setting.infected] *= np.where(np.arange(count) % 2, 20, np.minimum(200 * odds, 20))
        totals = np.array([np.bincount(labels, lane) for lane in states.T]).T
        hosts = np.bincount(labels, support & ~self.setting.infected) > 0
        states *= (sizes[:, None] / np.where(hosts[:, None], totals, 1.0))[labels]
        return np.column_stack([states, *(state for state in near if (state[support] > 0).all())]) * support[:, None]

    def _solve(self, support: Flags, states: Floats, deadline: Deadline) -> Floats:
        rows, inside, size = np.flatnonzero(support), support[self.live], states.sum(axis=0).max()
        scale = np.abs(self.dynamics.initial[self.live]).sum() or 1.0
        laws, totals, solved = self.conserved[:, inside] / scale, self.totals / scale, [states[:, :0]]
        if np.abs(null_space(laws.T).T @ totals).max(initial=0) > 1e-9 if len(laws) else False:
            return solved[0]
        for iteration in range(70):
            deadline.check()
            with np.errstate(all="ignore"):
                gaps, slopes = self._imbalance(states, rows)
                gaps = np.column_stack([gaps, states[rows].T @ laws.T - totals])
                slopes = np.concatenate([slopes, laws * states[rows].T[:, None, :]], axis=1)
            cases = states[self.setting.infected & support].min(axis=0)
            sound = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(gaps).all(axis=1)
            sound &= (cases > 1e-18 * size) & (states.max(axis=0) < 1e9 * size)
            done = sound & (np.abs(gaps).max(axis=1) < 1e-12)
            solved.append(states[:, done & (states[self.setting.infected].sum(axis=0) > 1e-11 * size)])
            states, gaps, slopes = states[:, sound & ~done], gaps[sound & ~done], slopes[sound & ~done]
            if not len(gaps) or (iteration >= 30 and np.abs(gaps).max(axis=1).min() > 1e-4):
                break
            steps = -(np.linalg.pinv(slopes, rcond=1e-13) @ gaps[..., None])[..., 0]
            states[rows] *= np.exp(steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 2, 1)).T
        return np.concatenate(solved, axis=1)

    def _imbalance(self, states: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
        """log(inflow / outflow) as `[lane, row]`, and its slopes in the logarithms of the state."""
        rates, slopes = self.dynamics.linearised(states, rows)
        gains, losses, people = self.dynamics.gains[rows], self.dynamics.losses[rows], states[rows].T
        forward, backward = (rates >= 0) * 1.0, (rates < 0) * -1.0
        sides = []
        for ahead, behind in ((gains, losses), (losses, gains)):
            flow = (ahead @ (rates * forward) + behind @ (rates * backward)).T + _TURNOVER * people
            slope = by_lane(ahead, slopes * forward[..., None]) + by_lane(behind, slopes * backward[..., None])
            sides.append((np.log(flow), (slope + _TURNOVER * np.eye(len(rows))) * people[:, None] / flow[..., None]))
        return sides[0][0] - sides[1][0], sides[0][1] - sides[1][1]
