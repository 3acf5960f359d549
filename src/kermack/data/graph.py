"""A contact network as sparse arrays, and how a list of contacts becomes one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.errors import KermackError, shorten

MOST_PEOPLE = 20_000_000
_LIGHTEST, _HEAVIEST = 1e-100, 1e100
_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Graph:
    """People are numbered from 0. A contact goes both ways, and is listed once."""

    name: str
    people: Sequence[Any]
    #: `[2, contact]`, the lower number first, in order.
    ends: Integers
    weights: Floats
    #: What was dropped, merged or assumed in reading it.
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.people)

    @cached_property
    def weighted(self) -> bool:
        return bool((self.weights != 1).any())

    @cached_property
    def degrees(self) -> Integers:
        return np.bincount(self.ends.ravel(), minlength=self.size)

    @cached_property
    def strengths(self) -> Floats:
        """Each person's weighted number of contacts."""
        return np.add(*(np.bincount(end, self.weights, self.size) for end in self.ends), dtype=float)

    @cached_property
    def adjacency(self) -> tuple[Integers, Integers, Integers]:
        """Person p meets `others[i]` by contact `contacts[i]`, for i from `starts[p]` to `starts[p + 1]`."""
        from scipy import sparse

        numbers = np.arange(1, len(self.weights) + 1, dtype=np.int32)
        half = sparse.csr_array((numbers, tuple(self.ends)), (self.size, self.size))
        whole = half + half.T
        return whole.indptr.astype(np.int64), whole.indices.astype(np.int32), whole.data - np.int32(1)

    def matrix(self, weights: Floats | None = None) -> Any:
        """A symmetric SciPy matrix of its weights, or of other values for each contact."""
        from scipy import sparse

        starts, others, contacts = self.adjacency
        values = (self.weights if weights is None else weights)[contacts]
        return sparse.csr_array((values, others, starts.astype(np.int32)), (self.size, self.size))

    def keeping(self, contacts: Flags) -> "Graph":
        return replace(self, ends=np.ascontiguousarray(self.ends[:, contacts]), weights=self.weights[contacts])

    def names_of(self, people: Integers) -> list[Any]:
        return [self.people[person] for person in people.tolist()]

    def tables(self) -> Iterator[dict[str, list[Any]]]:
        """An edge list, in parts. Someone with no contact has a row with no second name."""
        for start in range(0, max(len(self.weights), 1), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            weights = {"weight": self.weights[part].tolist()} if self.weighted else {}
            yield {"source": self.names_of(self.ends[0, part]), "target": self.names_of(self.ends[1, part]), **weights}
        alone = self.names_of(np.flatnonzero(self.degrees == 0))
        yield {"source": alone} | dict.fromkeys(("target", "weight")[: 1 + self.weighted], [""] * len(alone))

    def noting(self, notes: Sequence[str]) -> "Graph":
        return replace(self, notes=(*notes, *self.notes))


def graph_of(
    name: str, people: Sequence[Any], first: Any, second: Any, weights: Any = None, directed: bool = False
) -> Graph:
    """`first` and `second` hold places in `people`. If it is `directed`, a pair's two directions are one contact."""
    if len(people) > MOST_PEOPLE:
        raise too_many_people(name)
    first, second = np.asarray(first, np.int64), np.asarray(second, np.int64)
    values = np.ones(len(first)) if weights is None else np.asarray(weights, float)

    def pair(row: Any) -> str:
        return " and ".join(f"'{shorten(str(people[end[row]]))}'" for end in (first, second))

    for row in np.flatnonzero(~((values == 0) | ((values >= _LIGHTEST) & (values <= _HEAVIEST))))[:1]:
        raise KermackError(
            f"{name}: the contact of {pair(row)} has the weight {values[row]:g}. "
            f"Give 0 or a number from {_LIGHTEST:g} to {_HEAVIEST:g}, or ignore the weights with --weight none."
        )
    notes, loops, empty = [], first == second, (values == 0) & (first != second)
    if loops.any():
        example = shorten(str(people[first[loops.argmax()]]))
        notes.append(f"{name}: dropped {loops.sum():,} self-loop(s), such as that of '{example}'.")
    if empty.any():
        notes.append(f"{name}: dropped {empty.sum():,} contact(s) of weight 0, such as that of {pair(empty.argmax())}.")
    kept = ~(loops | empty)
    if not kept.any():
        raise KermackError(f"{name}: there is no contact between two people in it. Give a row for each pair who meet.")
    first, second, values = first[kept], second[kept], values[kept]
    keys = np.minimum(first, second) * len(people) + np.maximum(first, second)
    order = np.argsort(keys)
    keys = keys[order]
    is_new = np.append(True, keys[1:] != keys[:-1])
    starts = np.flatnonzero(is_new)
    merged, rule = (
        (np.ones(len(starts)), "")
        if weights is None
        else _merged_weights(values[order], (first < second)[order], starts, directed)
    )
    if len(starts) < len(keys):
        example = pair(order[is_new.argmin()])
        notes.append(f"{name}: merged {len(keys) - len(starts):,} duplicate(s), such as that of {example}.{rule}")
    if directed:
        notes.append(f"{name} is directed. A contact in either direction is taken to go both ways.")
    return Graph(name, people, np.array(np.divmod(keys[starts], len(people)), np.int32), merged, tuple(notes))


def too_many_people(name: str) -> KermackError:
    return KermackError(f"{name} has more than the limit of {MOST_PEOPLE:,} people. Give a part of the network.")


def _merged_weights(values: Floats, is_forward: Flags, starts: Integers, directed: bool) -> tuple[Floats, str]:
    """Repeated meetings add up, but a list that gives each meeting from both sides must not count it twice."""
    forward, backward = (np.add.reduceat(values * side, starts) for side in (is_forward, ~is_forward))
    both = (forward > 0) & (backward > 0)
    if both.any() and (directed or np.allclose(forward[both], backward[both], rtol=1e-9, atol=0)):
        return np.maximum(forward, backward), " A pair given in both directions counts once, at the larger weight."
    return forward + backward, " Their weights are added."
