"""Renames a value wherever some part of a model uses it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from kermack.model.expression import Apply, Name, Number, substitute
from kermack.model.policy import Measure
from kermack.model.table import Table


def rewritten(part: Any, names: Mapping[str, str], only: Sequence[str] | None = None, keys: bool = False) -> Any:
    """`only` picks some fields of a record. What a measure sets or scales is renamed too."""
    if isinstance(part, Number | Name | Apply):
        return substitute(part, {old: Name(new) for old, new in names.items() if old in part.names})
    if isinstance(part, Table):
        return Table({names.get(key, key) if keys else key: rewritten(item, names) for key, item in part.items()})
    if isinstance(part, tuple):
        return tuple(rewritten(item, names) for item in part)
    if is_dataclass(part) and not isinstance(part, type):
        chosen = only or [field.name for field in fields(part) if field.init]
        changes = {name: rewritten(getattr(part, name), names, keys=isinstance(part, Measure)) for name in chosen}
        return replace(part, **changes)
    return part
