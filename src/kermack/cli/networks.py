"""`kermack network` and `immunize`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
