"""A serial interval's weights from a user's table."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.grid import read_grid
from kermack.errors import KermackError

MOST_LAGS = 2_000
_LAG = names.Terms("lag lags day days k t interval serial_interval si ngày")


def table_weights(table: Any) -> tuple[Floats, tuple[str, ...]]:
    """The weights by lag from 0, and notes."""
    is_file = isinstance(table, str | os.PathLike)
    name = str(table) if is_file else "The serial interval's table"
    values = _file_values(Path(table)) if is_file else _given_values(table, name)
    lags = values[:, 0] if values.shape[1] == 2 else np.arange(len(values))
    is_whole = np.isfinite(lags).all() and not (lags % 1).any()
    if values.shape[1] > 2 or not is_whole or len(set(lags)) < len(lags) or not 0 < lags.max(initial=0) < MOST_LAGS:
        raise KermackError(f"{name}: give two columns, whole days of lag (each once, under {MOST_LAGS:,}) and weights.")
    shares = values[:, -1]
    if not np.isfinite(shares).all() or shares.min() < 0 or not shares.any():
        raise KermackError(f"{name}: the weights must be 0 or more, and not all 0. Correct them.")
    if shares[lags < 1].any():
        raise KermackError(
            f"{name}: there is weight at a lag of 0 days or less, but these methods need each case to come after its "
            "source. Move that weight to lag 1. A table of one column starts at lag 0."
        )
    weights = np.bincount(np.maximum(lags, 0).astype(int), shares) / shares.sum()
    note = f"{name}: the weights sum to {shares.sum():g}, and are scaled to sum to 1."
    return weights, (note,) if abs(shares.sum() - 1) > 0.01 else ()


def _given_values(table: Any, name: str) -> Floats:
    """The keys of a dict, and the index of a Series or of a DataFrame of one column, are the lags."""
    try:
        values = np.asarray(list(table.items()) if isinstance(table, Mapping) else table, dtype=float)
        if values.ndim > 2:
            raise ValueError
        is_indexed = hasattr(table, "iloc")
        if values.ndim < 2 or (len(values) == 1 and not isinstance(table, Mapping)):
            values = values.reshape(-1, 1)
        if is_indexed and values.shape == (len(table), 1):
            return np.column_stack([np.asarray(table.index, dtype=float), values])
    except (TypeError, ValueError):
        raise KermackError(f"{name} must be a file, pairs of a lag and a weight, or weights from lag 0.") from None
    return _lags_first(values, getattr(table, "columns", None))


def _file_values(path: Path) -> Floats:
    grid = read_grid(path)
    if len(grid.values) == 1:
        return grid.values.T
    if not grid.row_labels or grid.values.shape[1] > 1:
        return _lags_first(grid.values, grid.column_labels)
    if not all(label.isdecimal() for label in grid.row_labels):
        raise KermackError(f"{path}: the lags must be whole days, such as 1, 2, 3. Correct the first column.")
    lags = np.array(grid.row_labels, dtype=float)
    # R numbers the rows of its weights from 1, and those start at lag 0.
    if grid.values[0, 0] == 0 and np.array_equal(lags, np.arange(len(lags)) + 1):
        raise KermackError(
            f"{path}: the first column could hold lags or the numbers of the rows. Head it 'lag', or else remove it, "
            "so that the weights start at lag 0."
        )
    return np.column_stack([lags, grid.values])


def _lags_first(values: Floats, titles: Sequence[Any] | None) -> Floats:
    """Counts of pairs are whole numbers too, so only a header can tell that they come first."""
    is_reversed = titles is not None and [_LAG.name(title) for title in titles] == [False, True]
    return values[:, ::-1] if is_reversed else values
