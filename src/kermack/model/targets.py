"""Reads whom a measure is for: the people that it moves, and the strata that it keeps to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kermack.errors import listing, shorten, suggest
from kermack.model.expression import names_in, split_name
from kermack.model.parser import ExpressionError, constant_value, normal_name
from kermack.model.policy import Measure, Transfer
from kermack.model.scope import COMPARTMENT, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table

#: The labels that are meant, by their kind of strata.
Only = Mapping[str, tuple[str, ...]]

_END = r"[^][+]+(\[[^][]*\])?"
_FORM = 'Write a transfer as "from -> to : people", such as "S -> V : 5000". Either end may be empty.'


def read_only(scope: Scope, path: KeyPath, labels: Sequence[str]) -> Only:
    known = scope.strata.labels
    for label in labels:
        kinds = [axis for axis in known if label in known[axis]]
        if not kinds:
            choices = [choice for own in known.values() for choice in own]
            remedy = suggest(label, choices) if known else "Add [strata], or remove 'only'."
            raise scope.source.error(path, f"There is no stratum '{shorten(label)}'. {remedy}")
        if len(kinds) > 1:
            raise scope.source.error(path, f"'{label}' is a label of {listing(kinds)}. Rename it in one of them.")
    meant = {axis: tuple(label for label in own if label in labels) for axis, own in known.items()}
    return {axis: own for axis, own in meant.items() if own}


def _is_meant(scope: Scope, element: str, only: Only) -> bool:
    """A matrix counts by its rows."""
    name, labels = split_name(element)
    axes = _axes_of(scope, name)
    return all(labels[axes.index(axis)] in meant for axis, meant in only.items() if axis in axes)


def _axes_of(scope: Scope, name: str) -> tuple[str, ...]:
    return scope.strata.known[name].axes if name in scope.strata.known else ()


def aimed_at(scope: Scope, path: KeyPath, measure: Measure, only: Only) -> Measure:
    """A name that differs by those strata is changed in their elements. Any other is changed within their flows."""
    if not only:
        return measure
    sets, scales = (
        Table({name: value for name, value in changes.items() if _is_meant(scope, name, only)})
        for changes in (measure.set, measure.scale)
    )
    if not (sets or scales or measure.transfers):
        raise scope.source.error(path, "'only' leaves out everything that this measure changes. Check the labels.")
    aims = {}
    for name in (*sets, *scales):
        lacking = [axis for axis in only if axis not in _axes_of(scope, split_name(name)[0])]
        if lacking:
            aims[name] = tuple((scope.strata.axes.index(axis), only[axis]) for axis in lacking)
    return replace(measure, set=sets, scale=scales, aims=Table(aims))


def read_transfer(scope: Scope, path: KeyPath, text: str, only: Only) -> tuple[list[Transfer], Transfer]:
    """One for each stratum, and as written."""
    head, colon, formula = text.partition(":")
    ends = [normal_name(side.strip()) or None for side in re.split(r"->|→", head)]
    if not colon or len(ends) != 2 or ends[0] == ends[1] or not all(re.fullmatch(_END, end) for end in ends if end):
        raise scope.source.error(path, _FORM)
    for end in filter(None, ends):
        scope.require(path, split_name(end)[0], (COMPARTMENT,))
    people, strata = scope.expression(path, formula), scope.strata
    if (constant_value(people) or 0) < 0:
        raise scope.source.error(path, "This moves a negative number of people. Swap the two ends instead.")
    with scope.reading(path):
        places = [strata.named(end) if end else None for end in ends]
        axes = strata.axes_of(*filter(None, places))
        amounts = strata.spread(strata.expand(people), axes)
        columns = [
            [names_in(end)[0] for end in strata.spread(place, axes)] if place else [None] * len(amounts)
            for place in places
        ]
        transfers = [Transfer(*parts) for parts in zip(*columns, amounts, strict=True)]
        if any(transfer.source == transfer.target for transfer in transfers):
            raise ExpressionError("For some strata, this transfer's two ends are the same. Pick their strata.")
    meant = [transfer for transfer in transfers if _is_meant(scope, transfer.source or transfer.target or "", only)]
    if len(meant) > 1 and not strata.expand(people).axes:
        message = f"This moves {shorten(formula.strip())} people in each of {len(meant)} strata, not in all together."
        scope.doubt(path, f"{message} If that is not meant, give a list or name one stratum, as in S[child].")
    return meant, Transfer(ends[0], ends[1], people)
