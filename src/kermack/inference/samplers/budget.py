"""When a sampler may stop, and the reasons that it can give."""

import time
from dataclasses import dataclass, field

REACHED, OUT_OF_TIME, OUT_OF_STEPS, AS_ASKED = "goal reached", "time limit", "step limit", "draws asked for"


@dataclass(frozen=True)
class Budget:
    seconds: float
    #: If given, each chain makes this many steps whatever they achieve.
    draws: int | None = None
    #: The aim. After `patience` steps it is enough to be safely converged.
    r_hat: float = 1.01
    ess: float = 4_000
    patience: int = 3_000
    started: float = field(default_factory=time.monotonic)

    def spent(self, share: float = 1.0) -> bool:
        return time.monotonic() - self.started > share * self.seconds
