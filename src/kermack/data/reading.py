"""What a user may say about how a table is to be read. All of it is optional."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from kermack.data.names import plain
from kermack.errors import KermackError, shorten, suggest

_CHOICES = {
    "negatives": ("missing", "zero", "earlier", "keep"),
    "gaps": ("missing", "zero", "spread"),
    "repeats": ("sum", "first", "last"),
    "spikes": ("keep", "missing"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Reading:
    #: A path, "-" for standard input, or a DataFrame.
    source: Any = None
    column: tuple[str, ...] = ()
    imported: str | None = None
    date_column: str | None = None
    date_format: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    by: tuple[str, ...] = ()
    cumulative: bool | None = None
    line_list: bool = False
    since: Any = None
    until: Any = None
    negatives: str | None = None
    gaps: str | None = None
    repeats: str | None = None
    spikes: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    #: Whether `column` holds the names of a model's [observe] table, which a file of one series need not have.
    observed: bool = False
    #: The column that says when each row was published, or "none".
    vintage: str | None = None
    #: Whether a group with a fault in its rows is set aside, so that the others can be read.
    salvage: bool = False

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (given := getattr(self, option)) not in (None, *choices):
                raise KermackError(f"--{option} cannot be '{shorten(str(given))}'. {suggest(str(given), choices)}")
        if self.line_list and (self.column or self.imported or self.cumulative):
            raise KermackError(
                "--line-list counts rows, so it cannot go with --column, --imported or --cumulative. Drop one."
            )

    def over(self, stored: Mapping[str, Any]) -> "Reading":
        """With a model file's options where none is given here. Conditions and columns are replaced one by one."""
        usual = Reading()
        merged = {name: value for name, value in stored.items() if getattr(self, name) == getattr(usual, name)}
        chosen = {plain(key) for key in (*self.by, *(key for key, _ in self.where))}
        merged["where"] = (*(pair for pair in stored.get("where", ()) if plain(pair[0]) not in chosen), *self.where)
        if all("=" in text for text in self.column):
            merged["column"] = (*stored.get("column", ()), *self.column)
        return replace(self, **merged)

    @property
    def names(self) -> list[str]:
        """The columns that the user named, which help to find the header, the sheet and the code page."""
        named = [*self.column, self.imported, self.date_column, *self.by, *(key for key, _ in self.where)]
        return [name for name in named if name]
