"""Reading the groups that can be read, when a fault in one group's rows would otherwise stop them all."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from kermack.data.header import Table
from kermack.data.reading import Reading
from kermack.data.records import Part, group_parts
from kermack.errors import KermackError

Result = TypeVar("Result")

#: More faulty groups than this are a fault of the file.
_MOST_FAULTY = 50


def salvaged(
    table: Table, reading: Reading, read: Callable[[Part | None, list[str]], Result], notes: list[str]
) -> tuple[Result, dict[str, str]]:
    """What `read` gives for the sound groups, and the fault of each other one, found by halving."""

    def attempt(part: Part | None) -> Result:
        own: list[str] = []
        result = read(part, own)
        notes.extend(own)
        return result

    try:
        return attempt(None), {}
    except KermackError as error:
        if not (reading.by and reading.salvage):
            raise
        whole = error
    groups, part_of = group_parts(table, reading)
    faults: dict[int, str] = {}

    def search(members: range) -> None:
        try:
            read(part_of(np.array(members)), [])
        except KermackError as error:
            if len(members) == 1:
                faults[members[0]] = str(error)
            else:
                search(members[: len(members) // 2])
                search(members[len(members) // 2 :])
        if len(faults) > min(_MOST_FAULTY, len(groups) - 1):
            raise whole from None

    search(range(len(groups)))
    sound = np.array([n for n in range(len(groups)) if n not in faults])
    return attempt(part_of(sound)), {groups[n]: fault for n, fault in faults.items()}
