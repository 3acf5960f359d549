"""Tables that a model reads from other files, as plain data that JSON can hold."""

import math
from pathlib import Path
from typing import Any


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
