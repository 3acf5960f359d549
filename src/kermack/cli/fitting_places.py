"""`kermack fit --by`: one model, fitted to each place."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.cli.outputs import (
    TABLES,
    check_outputs,
    deliver_long,
)
from kermack.cli.places import working_on_places
from kermack.cli.terminal import say, say_warnings
from kermack.data.reading import Reading
from kermack.errors import KermackError, listing, shorten

if TYPE_CHECKING:
    from kermack.forecast.by_place import Fitting
    from kermack.inference.posterior import Posterior


def fit_each_place(
    fitting: "Fitting",
    reading: Reading,
    place_values: Path | None,
    threads: int | None,
    cluster: str | None,
    out: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """`out` is a table, a .json file, or a folder that gets each place's fit as soon as it is done."""
    from kermack.engines.places import fault_notes
    from kermack.files import check_writable, write_bytes
    from kermack.forecast.by_place import fit_places, places_of
    from kermack.inference.storage import posterior_bytes
    from kermack.report.tables import json_text

    model, is_folder = fitting.model, out is not None and (out.is_dir() or not out.suffix)
    if out is not None and out.suffix.lower() == ".nc":
        raise KermackError(f"{out} can hold one fit. With --by, give --out a folder, which gets a file for each place.")
    check_outputs(force, [model, reading.source, place_values], (None if is_folder else out, (*TABLES, ".json")))
    with working_on_places(cluster):
        places, unread = places_of(model, reading)
        files = {place: out / _file_name(place, list(places)) for place in places} if out and is_folder else {}
        for file in files.values():
            check_writable(file, force)

        def save(place: str, posterior: "Posterior") -> None:
            if files:
                write_bytes(files[place], posterior_bytes(posterior))

        outcomes = fit_places(fitting, places, place_values, threads, save)
    fits, faults = outcomes.results, unread | outcomes.faults
    summary = {
        "converged": all(fit.converged for fit in fits.values()) and not faults,
        "groups": {place: fit.summary() for place, fit in fits.items()},
        "failed": faults,
    }
    if out is not None and out.suffix.lower() == ".json" and not is_folder:
        write_bytes(out, json_text(summary).encode())
    table_file = out if out is not None and out.suffix.lower() in TABLES and not is_folder else None
    deliver_long(_tables(fits), table_file, summary if as_json else None)
    say_warnings([*fault_notes(faults), *_shared_notes(fits)])
    if fitting.seed is None:
        say("Each place drew a seed of its own, which --json shows. To be able to repeat them all, give --seed.")


def _tables(fits: dict[str, "Posterior"]) -> Iterator[dict[str, Any]]:
    for place, fit in fits.items():
        table = fit.table()
        rows = len(table["parameter"])
        yield {"group": [place] * rows, "converged": [str(fit.converged).lower()] * rows, **table}


def _shared_notes(fits: dict[str, "Posterior"]) -> list[str]:
    places: dict[str, list[str]] = {}
    for place, fit in fits.items():
        for note in filter(None, (fit.warning, *fit.notes)):
            places.setdefault(note, []).append(shorten(place))
    return [f"{listing(names, 5)}: {note}" for note, names in places.items()]


def _file_name(place: str, places: list[str]) -> str:
    """Safe on every system. A name that had to be changed, or that differs only in case from another, gets a hash."""
    safe = re.sub(r"[^\w -]", "_", place)[:50].strip()
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d", safe)
    if safe != place or reserved or [other.casefold() for other in places].count(place.casefold()) > 1:
        safe += "-" + hashlib.sha256(place.encode()).hexdigest()[:8]
    return f"{safe}.nc"
