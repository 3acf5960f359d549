"""The files that a result was made from, which are never written over, and whose folders a report does not show."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kermack.model.definition import Definition

_LEADING_FOLDER = re.compile(r"\A(?:[A-Za-z]:)?[/\\](?:[^:\n]*?[/\\])?(?=[^/\\:\n]+?\.\w{2,7}[,: ])")


def without_folder(note: str) -> str:
    """A note may begin with its file. A report is forwarded, and should not show the folders of whoever made it."""
    return _LEADING_FOLDER.sub("", note)


def files_of(model: "Definition") -> list[Path]:
    """The model's own file, its data, its matrices and schedules, and its network."""
    named = [key.partition("|")[0] for key in model.source.attachments]
    named += [model.network.file] if model.network and model.network.file else []
    return [Path(model.source.name), *filter(None, [model.data.file]), *map(model.source.path_of, named)]
