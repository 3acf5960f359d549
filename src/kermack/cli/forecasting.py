"""`kermack forecast` and `backtest`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
