"""New questions for a model, from a second file or from options. Messages quote whichever source holds the line."""

from dataclasses import dataclass, field, replace
from typing import Any

from kermack.errors import shorten, suggest
from kermack.model.build import build_model
from kermack.model.checks import names_used
from kermack.model.definition import Definition
from kermack.model.expression import declared_names
from kermack.model.parser import normal_name
from kermack.model.policy_tables import KINDS, UNNAMED, is_unnamed
from kermack.model.schema import ModelFile
from kermack.model.source import KeyPath, Source

_JOINED = ("parameters", "derived", "scenarios", "outcomes", *KINDS)
_REPLACED = ("format", "name", "description", "caveats", "days", "forecast", "show")


@dataclass(frozen=True)
class Overlaid(Source):
    #: Earliest first. A later one's entry replaces an earlier one's of the same name.
    layers: tuple[Source, ...] = ()
    tables: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def document(self) -> dict[str, Any]:
        return self.tables

    def describe(self, path: KeyPath, message: str, at: str | None = None, offset: int = 0) -> str:
        holders = [layer for layer in self.layers if _holds(named_tables(layer), path)]
        return (holders[-1] if holders else self.layers[0]).describe(path, message, at, offset)


def named_tables(source: Source) -> dict[str, Any]:
    """Its document, with a name for each question and every name in its normal form."""
    tables = dict(source.document())
    for key in (key for key in _JOINED if isinstance(tables.get(key), dict)):
        entries = {UNNAMED: tables[key]} if key in KINDS and is_unnamed(tables[key]) else tables[key]
        tables[key] = {normal_name(name): entry for name, entry in entries.items()}
    return tables


def _holds(tables: dict[str, Any], path: KeyPath) -> bool:
    if not path or path[0] not in tables:
        return False
    table = tables[path[0]]
    return path[0] not in _JOINED or len(path) < 2 or not isinstance(table, dict) or path[1] in table


def with_questions(model: Definition, more: Source, is_fitted: bool) -> Definition:
    """`more` may be a whole model file, if all that it changes are the questions and what only they use."""
    tables, source = named_tables(model.source), model.source
    tables |= {} if model.start is None else {"start": tables.get("start", model.start)}
    fitted = declared_names(names_used(model)) if is_fitted else []
    for key, value in named_tables(more).items():
        if key in _JOINED and isinstance(value, dict):
            for name in (name for name in value if key in ("parameters", "derived") and name in fitted):
                if value[name] != tables.get(key, {}).get(name):
                    remedy = "Change it in a scenario, or fit again."
                    raise more.error((key, name), f"The fit rests on '{name}' as it was then. {remedy}")
            tables[key] = tables.get(key, {}) | value
        elif key in (*_JOINED, *_REPLACED):
            tables[key] = value
        elif key not in ModelFile.model_fields:
            raise more.error((key,), f"There is no key '{shorten(key)}' here. {suggest(key, _JOINED)}")
        elif value != tables.get(key):
            remedy = "Fit the changed model again." if is_fitted else "Change it in the model's own file."
            raise more.error((key,), f"'{key}' differs from the model's, and new questions cannot change it. {remedy}")
    layers = (*(source.layers if isinstance(source, Overlaid) else [source]), more)
    joined = Overlaid(source.name, source.text, source.folder or more.folder, True, source.attachments, layers, tables)
    return replace(build_model(joined).with_values(model.overrides), start=model.start)
