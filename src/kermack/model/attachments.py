"""Tables that a model reads from other files, as plain data that JSON can hold."""

import math
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any


class Enclosed(dict[str, Any]):
    """The attachments of a model that may read only the files that came with it, and nothing else on the machine."""

    def __init__(self, files: Mapping[str, Path]) -> None:
        super().__init__()
        self._files = dict(files)

    def find(self, file: str) -> Path | None:
        """What a model wrote is only ever a key to look up, and never part of a path."""
        return self._files.get(PureWindowsPath(file).name)


def read_attachment(path: Path, column: str | None, date_format: str | None) -> dict[str, Any]:
    # The readers are slow to import, and most models need none of them.
    from kermack.data.grid import read_grid
    from kermack.data.table import read_table

    if column is None:
        grid = read_grid(path)
        return {"values": grid.values.tolist(), "rows": grid.row_labels, "columns": grid.column_labels}
    table = read_table(path, [column], None, date_format)
    moments = [moment if isinstance(moment, int | float) else str(moment) for moment in table.moments]
    return {"moments": moments, "values": [None if math.isnan(v) else v for v in table.columns[column].tolist()]}
