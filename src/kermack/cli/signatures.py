"""Lets a wrapper add options to a command."""

from collections.abc import Callable, Sequence
from inspect import Parameter, Signature


def declaring(command: Callable[..., None], parameters: Sequence[Parameter]) -> Callable[..., None]:
    """The command, as Typer will see it: with these parameters in place of its own."""
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
