"""Hands out names that are free, in a model that is being translated."""

from collections.abc import Iterable
from itertools import count

from kermack.model import limits


class Names:
    """`kept` are the names that stay as they are, so no other is given one of them."""

    def __init__(self, kept: Iterable[str], reserved: Iterable[str]) -> None:
        self._reserved = set(reserved)
        self._kept = {name for name in kept if name not in self._reserved and len(name) <= limits.NAME_CHARACTERS}
        self._taken = self._kept | self._reserved

    def own(self, name: str) -> str:
        return name if name in self._kept else self.fresh(name)

    def fresh(self, wish: str) -> str:
        name = wish + "_" * (wish in self._reserved)
        stem, numbers = wish[: limits.NAME_CHARACTERS - 6], count(2)
        while name in self._taken or len(name) > limits.NAME_CHARACTERS:
            name = f"{stem}_{next(numbers)}"
        self._taken.add(name)
        return name
