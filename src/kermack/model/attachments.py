"""Tables that a model reads from other files, as plain data that JSON can hold."""

import json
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


def attachment_key(file: str, column: str | None, options: Mapping[str, Any]) -> str:
    """Saved fits hold their tables under these keys, which have never had the date format in them."""
    chosen = {name: value for name, value in options.items() if name != "date_format"}
    return f"{file}|{column or ''}" + (f"|{json.dumps(chosen, sort_keys=True)}" if chosen else "")


def read_attachment(path: Path, column: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` are fields of a `Reading`."""
    # The readers are slow to import, and most models need none of them.
    from kermack.data.grid import read_grid
    from kermack.data.reading import Reading
    from kermack.data.table import read_table

    reading = Reading(path, **options)
    if column is None:
        grid = read_grid(reading)
        return {"values": grid.values.tolist(), "rows": grid.row_labels, "columns": grid.column_labels}
    table = read_table(reading, [column])
    found = {
        "moments": [moment if isinstance(moment, int | float) else str(moment) for moment in table.moments],
        "values": [None if math.isnan(value) else value for value in table.columns[column].tolist()],
    }
    return found | ({"notes": [note.replace(str(path), path.name) for note in table.notes]} if table.notes else {})


def with_options_as_keys(message: str) -> str:
    """The readers word their remedies for the command line."""
    if " --" not in message:
        return message
    return f'{message} Here an option is a key beside file, as in cumulative = false or where = {{ region = "North" }}.'
