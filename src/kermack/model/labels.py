"""Putting a table in the order of the model's strata, by the labels that it has of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from kermack.errors import KermackError, listing, shorten
from kermack.model.parser import ExpressionError, normal_name


def _plain(label: Any) -> str:
    return normal_name(str(label)).strip().casefold()


def are_same(found: Sequence[Any], wanted: Sequence[Any]) -> bool:
    return sorted(map(_plain, found)) == sorted(map(_plain, wanted))


def order_of(found: Sequence[Any], wanted: Sequence[Any], axis: str) -> list[int] | None:
    """The place of each wanted label among those found. None if they say nothing of the order."""
    seen, own = list(map(_plain, found)), list(map(_plain, wanted))
    if are_same(found, wanted):
        return [seen.index(label) for label in own]
    if any(label in own and own.index(label) != place for place, label in enumerate(seen)):
        odd = listing(shorten(label) for label in seen if label not in own)
        cause = f"{odd} match none" if odd else "one is there twice"
        raise ExpressionError(f"The table's labels are in another order than {axis}, and {cause}. Make them agree.")
    return None


def on_both_sides(sides: Sequence[list[Any] | None], wanted: Sequence[Any]) -> list[list[Any] | None]:
    """A matrix has its rows and columns in one order, so the model's labels on one side hold for the other too."""
    named = [side for side in sides if side is not None and are_same(side, wanted)]
    return [named[0], named[0]] if len(named) == 1 else list(sides)


def with_frames_in_order(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A model file holds a pandas Series or DataFrame as bare lists, so its labels must be heeded before that."""
    given = tables.get("strata")
    # The schema refuses malformed strata later.
    kinds = given.items() if isinstance(given, Mapping) else ()
    strata = {axis: list(labels) for axis, labels in kinds if hasattr(labels, "__len__")}

    def ordered(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: ordered(key if name == "value" else name, part) for name, part in value.items()}
        if isinstance(value, list):
            return [ordered(key, part) for part in value]
        try:
            return _frame_in_order(value, strata) if hasattr(value, "iloc") else value
        except ExpressionError as error:
            raise KermackError(f"The model, '{shorten(str(key))}': {error}") from None

    return {key: value if key == "strata" or not strata else ordered(key, value) for key, value in tables.items()}


def _frame_in_order(frame: Any, strata: Mapping[str, list[Any]]) -> Any:
    import pandas as pd

    sides = [None if isinstance(index, pd.RangeIndex) else list(index) for index in frame.axes]
    fitting = [[axis for axis, labels in strata.items() if len(labels) == size] for size in frame.shape]
    # If two kinds of strata are of that size, a square table need not be a matrix.
    if frame.ndim == 2 and fitting[0] == fitting[1] and len(fitting[0]) == 1:
        sides = on_both_sides(sides, strata[fitting[0][0]])
    for side, (found, axes) in enumerate(zip(sides, fitting, strict=True)):
        if found is not None:
            for axis in [axis for axis in axes if are_same(found, strata[axis])][:1] or axes:
                if order := order_of(found, strata[axis], axis):
                    frame = frame.take(order, axis=side)
    return frame
