"""What a piece of work gives a page: something to show, files to download, and the command that does the same."""

import os
import re
import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from kermack.language import current_language
from kermack.report.charts import render
from kermack.report.places_page import day_words
from kermack.report.tables import Table, save_table
from kermack.report.templating import TEMPLATES
from kermack.report.wording import chance, exact, figure, people

Files = Mapping[str, Callable[[], bytes]]

_PAGES = TEMPLATES.overlay(
    loader=jinja2.ChoiceLoader([jinja2.PackageLoader(f"kermack.{own}") for own in ("app", "report")])
)


@dataclass(frozen=True)
class Result:
    """Both parts are made when they are asked for, in the language of whoever asks."""

    #: From the address under which the files are served, to markup.
    view: Callable[[str], str]
    files: Files


def rendered(template: str, **values: Any) -> str:
    words = {"figure": figure, "people": people, "exact": exact, "chance": chance, "day": day_words}
    return _PAGES.get_template(template).render(**words, **values)


def result(template: str, files: Files, values: Callable[[], dict[str, Any]]) -> Result:
    return Result(lambda address: rendered(template, address=address, files=files, **values()), files)


def table_files(
    stem: str, parts: Callable[[], Iterable[Table]], save: Callable[[Any, Path], None] = save_table
) -> Files:
    def content(name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            save(parts(), Path(folder, name))
            return Path(folder, name).read_bytes()

    return {name: partial(content, name) for name in (f"{stem}.csv", f"{stem}.xlsx")}


def chart_files(stem: str, chart: Callable[[], Any]) -> Files:
    def content(form: str) -> bytes:
        return render(chart(), form)

    return {f"{stem}.{form}": partial(content, form) for form in ("png", "svg", "pdf")}


def command(*words: object, **options: object) -> str:
    """A line to paste into a shell. An option that is None is left out, and one that is a list is repeated."""
    line = ["kermack", *map(str, words)]
    language = None if current_language() == "en" else current_language()
    for name, given in (options | {"lang": language}).items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                line.append(flag if value else f"--no-{flag[2:]}")
            elif value is not None:
                line += [flag, number_text(value) if isinstance(value, float) else str(value)]
    return " ".join(map(_for_powershell if os.name == "nt" else shlex.quote, line))


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")


def _for_powershell(word: str) -> str:
    return word if re.fullmatch(r"[\w=./+-]+", word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
