"""What a fit found, with all that is needed to carry it forward."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.errors import listing
from kermack.inference.observed import Observed
from kermack.inference.samplers.diagnostics import LEAST_ESS, MOST_R_HAT, Diagnostics
from kermack.inference.samplers.schedule import AS_ASKED, OUT_OF_TIME
from kermack.model.definition import Definition


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Definition
    engine: Engine
    observed: Observed
    #: Each is `[chain, draw]`, as are `log_density` and `filter_keys`.
    draws: dict[str, Floats]
    log_density: Floats
    #: With `particles`, these give back the very filter that each draw was accepted with. 0 particles means none.
    filter_keys: Keys
    particles: int
    seed: int
    ended_by: str
    notes: tuple[str, ...]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics.of(np.stack(list(self.draws.values()), axis=-1))

    @cached_property
    def converged(self) -> bool:
        return self.diagnostics.meet() and bool(np.isfinite(self.log_density).all())

    @cached_property
    def warning(self) -> str | None:
        """What must head everything made from a fit that has not converged."""
        if self.converged:
            return None
        r_hat, ess = self.diagnostics.r_hat, self.diagnostics.ess_bulk
        poor = [name for name, r, e in zip(self.draws, r_hat, ess, strict=True) if r > MOST_R_HAT or e < LEAST_ESS]
        remedies = {OUT_OF_TIME: "Allow more time with --max-seconds", AS_ASKED: "Ask for more draws"}
        remedy = remedies.get(self.ended_by, "Look for rival explanations of the data")
        return (
            f"THIS FIT HAS NOT CONVERGED. Do not rely on its numbers. For {listing(poor or self.draws, 5)}, R-hat is "
            f"up to {r_hat.max():.2f} (at most {MOST_R_HAT} is needed) and the effective sample size down to "
            f"{ess.min():.0f} (at least {LEAST_ESS}). {remedy}, narrow the priors, or fit fewer parameters."
        )

    @cached_property
    def parameters(self) -> dict[str, dict[str, float]]:
        table = {}
        for index, (name, draws) in enumerate(self.draws.items()):
            q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95])
            row = {"mean": draws.mean(), "sd": draws.std(ddof=1), "q05": q05, "q50": q50, "q95": q95}
            row |= {"ess_bulk": self.diagnostics.ess_bulk[index], "r_hat": self.diagnostics.r_hat[index]}
            table[name] = {key: float(value) for key, value in row.items()}
        return table

    @property
    def verdict(self) -> dict[str, Any]:
        """The attributes that lead every dataset made from this fit."""
        return {"converged": 1} if self.converged else {"converged": 0, "warning": self.warning}

    def table(self) -> dict[str, list[Any]]:
        rows = list(self.parameters.values())
        return {"parameter": list(self.parameters)} | {figure: [row[figure] for row in rows] for figure in rows[0]}

    def summary(self) -> dict[str, Any]:
        chains, draws = self.log_density.shape
        summary: dict[str, Any] = {"converged": self.converged} | ({} if self.converged else {"warning": self.warning})
        summary |= {"model": self.model.name, "engine": self.engine.name, "seed": self.seed}
        summary |= {"chains": chains, "draws": draws, "ended_by": self.ended_by}
        summary |= {"particles": self.particles} if self.particles else {}
        return summary | {"parameters": self.parameters, "notes": list(self.notes)}
