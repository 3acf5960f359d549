"""The results of an analysis, in the form of its JSON, with the reason for each that is missing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from kermack.analysis.limits import Unavailable, numerical_failures
from kermack.model.definition import Definition
from kermack.model.expression import Expression

#: Every summary has these, so that a program need not ask whether a key is there.
_ALWAYS = (
    "R0",
    "R0_formula",
    "R0_latex",
    "growth_rate",
    "doubling_time",
    "herd_immunity_threshold",
    "final_size",
    "extinction_probability",
    "lyapunov_exponent",
    "disease_free_state",
    "elasticities",
)
_LISTS = ("equilibria", "infected", "infections", "from_file")


@dataclass
class Findings:
    model: Definition
    values: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(_ALWAYS) | {key: [] for key in _LISTS})
    #: By the key that is missing or incomplete.
    unavailable: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    formula: Expression | None = None

    @contextmanager
    def attempt(self, *keys: str) -> Iterator[None]:
        """One quantity that does not exist costs none of the others."""
        try:
            with numerical_failures():
                yield
        except Unavailable as reason:
            for key in keys:
                if not self.values.setdefault(key, None) or key == "equilibria":
                    self.unavailable.setdefault(key, str(reason))

    def decline(self, reason: str, *keys: str) -> None:
        with self.attempt(*keys):
            raise Unavailable(reason)

    def decline_the_rest(self, reason: str, asked: list[str]) -> None:
        self.decline(reason, *(key for key in (*_ALWAYS, *asked) if self.values.get(key) is None))
        if not self.values["equilibria"]:
            self.decline(reason, "equilibria")

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            **self.values,
            "unavailable": dict(self.unavailable),
            "notes": list(self.notes),
        }
