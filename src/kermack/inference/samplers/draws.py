"""The states that chains have passed through, thinned so that their memory is bounded."""

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.inference.samplers.chains import Chains

#: A chain that has more is thinned.
_MOST_KEPT, _FEWEST_KEPT = 1_000, 8


class Draws:
    """Every `stride`-th state."""

    def __init__(self, most: int = _MOST_KEPT) -> None:
        self.states: list[tuple[Floats, Floats, Keys]] = []
        self.steps, self.stride, self.most = 0, 1, most

    @property
    def is_usable(self) -> bool:
        return len(self.states) >= _FEWEST_KEPT

    def add(self, chains: Chains) -> None:
        self.steps += 1
        if self.steps % self.stride == 0:
            self.states.append((chains.points.copy(), chains.densities.copy(), chains.keys.copy()))
        if len(self.states) > self.most:
            self.states, self.stride = self.states[1::2], 2 * self.stride

    def arrays(self) -> tuple[Floats, Floats, Keys]:
        """The points, log densities and keys, each `[chain, draw, ...]`."""
        points, densities, keys = (np.stack(part, axis=1) for part in zip(*self.states, strict=True))
        return points, densities, keys
