"""Lets a question vary a measure's date or strength, as `from` or `scale.beta`, without a parameter for it."""

import re
from dataclasses import replace
from typing import Any

from kermack.errors import listing, shorten, suggest
from kermack.model.expression import Name, names_in, split_name
from kermack.model.parser import normal_name
from kermack.model.policy import Measure
from kermack.model.scope import PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table

_FIELDS = {"from": "opens", "until": "closes", "lasts": "lasts", "ramp": "ramp", "fade": "fade"}
_PART = re.compile(rf"(?:(?P<measure>\w+)\.)??(?:(?P<time>{'|'.join(_FIELDS)})|(?P<action>set|scale)\.(?P<target>.+))")


def with_part_varied(scope: Scope, path: KeyPath, measures: tuple[Measure, ...]) -> tuple[tuple[Measure, ...], str]:
    """`path` ends in a parameter, or in a part of a measure, which then stands as a name. Also returns that name."""
    name = re.sub(r"\s*,\s*", ",", normal_name(str(path[-1]).strip()))
    part = None if name in scope.kinds else _PART.fullmatch(name)
    if part is None:
        scope.require(path, split_name(name)[0], (PARAMETER,))
        with scope.reading(path):
            scope.strata.named(name)
        return measures, name
    if not measures:
        remedy = 'Name its scenario, with --scenario or scenario = "...".'
        raise scope.source.error(path, f"'{shorten(name)}' is a part of a measure, and there is none here. {remedy}")
    places = _places(scope, path, measures, part["measure"])
    if part["target"]:
        with scope.reading(path):
            elements = names_in(*scope.strata.named(part["target"]).items.flat)
        places = [place for place in places if any(e in getattr(measures[place], part["action"]) for e in elements)]
        if not places:
            known = [f"{a}.{split_name(n)[0]}" for m in measures for a in ("set", "scale") for n in getattr(m, a)]
            raise scope.source.error(path, f"No measure here has '{shorten(name)}'. {suggest(name, sorted({*known}))}")
    if len(places) > 1:
        forms = listing(f"{place + 1}.{name.removeprefix(str(part['measure']) + '.')}" for place in places)
        raise scope.source.error(path, f"'{shorten(name)}' fits more than one measure. Write one of {forms}.")
    measure, changed = measures[places[0]], dict[str, Any]()
    if part["target"]:
        changes = getattr(measure, part["action"])
        changed[part["action"]] = Table({e: Name(name) if e in elements else value for e, value in changes.items()})
    else:
        changed[_FIELDS[part["time"]]] = Name(name)
    return (*measures[: places[0]], replace(measure, **changed), *measures[places[0] + 1 :]), name


def _places(scope: Scope, path: KeyPath, measures: tuple[Measure, ...], wanted: str | None) -> list[int]:
    """A measure is picked by its name, or by its number from 1."""
    places = [place for place, measure in enumerate(measures) if wanted in (None, measure.name, str(place + 1))]
    if not places:
        known = [measure.name or str(place + 1) for place, measure in enumerate(measures)]
        raise scope.source.error(path, f"There is no measure '{shorten(wanted or '')}'. {suggest(wanted or '', known)}")
    return places
