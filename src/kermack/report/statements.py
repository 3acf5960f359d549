"""What a report says at its top."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    lead: str
    detail: str = ""
    points: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n  ".join([f"{self.lead} {self.detail}".strip(), *self.points])
