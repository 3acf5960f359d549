"""`--lang`, for every command."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from kermack.cli.signatures import declaring
from kermack.language import speaking

_Language = Annotated[str, Option("--lang", metavar="CODE", help="The language of reports and charts: en or vi.")]


def in_any_language(command: Callable[..., None]) -> Callable[..., None]:
    own = list(inspect.signature(command).parameters.values())
    if any(parameter.name == "lang" for parameter in own):
        return command

    @functools.wraps(command)
    def translated(lang: str, **given: Any) -> None:
        with speaking(lang):
            command(**given)

    own.append(inspect.Parameter("lang", inspect.Parameter.KEYWORD_ONLY, default="en", annotation=_Language))
    return declaring(translated, own)
