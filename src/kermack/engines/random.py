"""Counter-based random numbers: each is a pure function of a run's key and of where it is used.

A run is therefore the same in any batch and on any thread, and two scenarios meet the same chance events.
"""

import secrets

import numpy as np

from kermack.arrays import Keys
from kermack.engines.jit import inlined
from kermack.errors import whole_number

LARGEST_SEED = 2**63 - 1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to type again."""
    return secrets.randbelow(10**9) if seed is None else whole_number("seed", seed, 0, LARGEST_SEED)


def run_keys(seed: int, runs: int, purpose: int = 0) -> Keys:
    """Run i's key depends on the seed, the purpose and i alone. Different seeds give unrelated keys."""
    return np.random.Philox(np.random.SeedSequence(seed, spawn_key=(purpose,))).random_raw(runs)


@inlined
def branch(word: np.uint64, index: int) -> np.uint64:
    """The `index`-th child of a key or a counter: a step of SplitMix64."""
    word = np.uint64(word) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
