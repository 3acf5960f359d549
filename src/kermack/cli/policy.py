"""`kermack sweep`, `sensitivity` and `optimize`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
