"""What Kermack raises and warns with, and the helpers that word those messages."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable


class KermackError(ValueError):
    """Input that Kermack cannot use. The message names the place, the cause and the remedy."""


class KermackWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, KermackWarning, stacklevel=3)


def warn_unused(reason: str, **options: object) -> None:
    """Names those of the options that were given, since whoever gave one believes that it changed the answer."""
    given = [name.replace("_", "-") for name, value in options.items() if value is not None and value is not False]
    if given:
        warn([f"{reason} This had no effect: {', '.join(f'--{name}' for name in given)}."])


def shorten(text: str, most: int = 60) -> str:
    """A user's text, made fit to quote: bounded, and with nothing that a terminal would obey."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(character if character.isprintable() else " " for character in text)


def listing(names: Iterable[str], most: int = 12) -> str:
    """'a, b and c'."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    wanted = name[:100].casefold()
    nearest = difflib.get_close_matches(wanted, folded, n=1, cutoff=0.6)
    # Short names share too few letters for a ratio to tell: `Infectd` is meant for `I`, `Ss` for `S`.
    nearest = nearest or sorted((c for c in folded if c and wanted.startswith(c)), key=len)[-1:]
    if nearest:
        return f"Did you mean '{shorten(folded[nearest[0]])}'?"
    return f"The choices are {listing(map(shorten, choices))}." if choices else "There are none to choose from."


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """An option that must be a count within limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= _real(value) <= most or value % 1:
        raise KermackError(f"{name} must be a whole number from {least:,} to {most:,}, not {shorten(str(value))}.")
    return int(value)  # type: ignore[call-overload]


def number_between(name: str, value: object, least: float, most: float) -> float:
    """An option that must be a number within limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= _real(value) <= most:
        raise KermackError(f"{name} must be a number from {least:,g} to {most:,g}, not {shorten(str(value))}.")
    return float(value)


def _real(value: numbers.Real) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf
