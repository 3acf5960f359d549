"""Draws of named quantities in figures, and the verdict on whether their chains converged."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import listing
from kermack.inference.samplers.diagnostics import LEAST_ESS, MOST_R_HAT, Diagnostics


@dataclass(frozen=True, eq=False)
class Summary:
    #: Each is `[chain, draw]`, as is `log_density`.
    draws: Mapping[str, Floats]
    log_density: Floats

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics.of(np.stack(list(self.draws.values()), axis=-1))

    @cached_property
    def converged(self) -> bool:
        return self.diagnostics.meet() and bool(np.isfinite(self.log_density).all())

    @property
    def shortfall(self) -> str:
        """A sentence on which quantities have not converged, and by how much."""
        r_hat, ess = self.diagnostics.r_hat, self.diagnostics.ess_bulk
        poor = [name for name, r, e in zip(self.draws, r_hat, ess, strict=True) if r > MOST_R_HAT or e < LEAST_ESS]
        return (
            f"For {listing(poor or self.draws, 5)}, R-hat is up to {r_hat.max():.2f} (at most {MOST_R_HAT} is needed) "
            f"and the effective sample size down to {ess.min():.0f} (at least {LEAST_ESS})."
        )

    @cached_property
    def rows(self) -> dict[str, dict[str, float]]:
        table = {}
        for index, (name, draws) in enumerate(self.draws.items()):
            q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95])
            row = {"mean": draws.mean(), "sd": draws.std(ddof=1), "q05": q05, "q50": q50, "q95": q95}
            row |= {"ess_bulk": self.diagnostics.ess_bulk[index], "r_hat": self.diagnostics.r_hat[index]}
            table[name] = {key: float(value) for key, value in row.items()}
        return table

    def table(self) -> dict[str, list[Any]]:
        rows = list(self.rows.values())
        return {"parameter": list(self.rows)} | {figure: [row[figure] for row in rows] for figure in rows[0]}
