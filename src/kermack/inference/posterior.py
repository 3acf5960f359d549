"""What a fit found, with all that is needed to carry it forward."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.inference.observed import Observed
from kermack.inference.samplers.budget import AS_ASKED, OUT_OF_TIME
from kermack.inference.samplers.diagnostics import Diagnostics
from kermack.inference.summary import Summary
from kermack.model.definition import Definition
from kermack.model.drift import moved, step_days, step_names
from kermack.model.evaluate import evaluate
from kermack.model.expression import Name


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Definition
    engine: Engine
    observed: Observed
    #: Each is `[chain, draw]`, as are `log_density` and `filter_keys`. The steps of walks follow the parameters.
    draws: dict[str, Floats]
    log_density: Floats
    #: With `particles`, these give back the very filter that each draw was accepted with. 0 particles means none.
    filter_keys: Keys
    particles: int
    seed: int
    ended_by: str
    notes: tuple[str, ...]

    @cached_property
    def paths(self) -> dict[str, tuple[Floats, Floats]]:
        """For each drifting parameter: the days of its steps from day 0, and its values `[chain, draw, step]`."""
        model, paths = self.model, {}
        for name, drift in model.drifts.items():
            days = step_days(drift, self.observed.end)
            walks = [np.zeros(self.log_density.shape), *(self.draws[step] for step in step_names(name, len(days)))]
            for element in drift.elements:
                start = evaluate([Name(element)], {**model.inputs, **self.draws}, model.computed)[0]
                values = {"start": start[..., None], "walk": np.stack(walks, axis=-1)}
                paths[element] = np.append(0.0, days), evaluate([moved(drift, Name("start"), Name("walk"))], values)[0]
        return paths

    @cached_property
    def figures(self) -> Summary:
        """Of the fitted parameters, and then of each drifting one at each of its steps."""
        shown = {name: self.draws[name] for name in self.model.priors}
        for name, (days, values) in self.paths.items():
            for step, day in enumerate(days[1:], start=1):
                date = None if day % 1 else self.model.date_of(day)
                shown[f"{name}({date or f'day {day:g}'})"] = values[..., step]
        return Summary(shown, self.log_density)

    @property
    def diagnostics(self) -> Diagnostics:
        return self.figures.diagnostics

    @property
    def converged(self) -> bool:
        return self.figures.converged

    @cached_property
    def warning(self) -> str | None:
        """What must head everything made from a fit that has not converged."""
        if self.converged:
            return None
        remedies = {OUT_OF_TIME: "Go on with --resume and a larger --max-seconds", AS_ASKED: "Ask for more draws"}
        remedy = remedies.get(self.ended_by, "Look for rival explanations of the data")
        return (
            f"THIS FIT HAS NOT CONVERGED. Do not rely on its numbers. {self.figures.shortfall} "
            f"{remedy}, narrow the priors, or fit fewer parameters."
        )

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        return self.figures.rows

    @property
    def medians(self) -> dict[str, float]:
        """A drifting parameter's is that of day 0."""
        return {name: self.parameters[name]["q50"] for name in self.model.priors}

    @property
    def verdict(self) -> dict[str, Any]:
        """The attributes that lead every dataset made from this fit."""
        return {"converged": 1} if self.converged else {"converged": 0, "warning": self.warning}

    def table(self) -> dict[str, list[Any]]:
        return self.figures.table()

    def summary(self) -> dict[str, Any]:
        chains, draws = self.log_density.shape
        summary: dict[str, Any] = {"converged": self.converged} | ({} if self.converged else {"warning": self.warning})
        summary |= {"model": self.model.name, "engine": self.engine.label, "seed": self.seed}
        summary |= {"chains": chains, "draws": draws, "ended_by": self.ended_by}
        summary |= {"particles": self.particles} if self.particles else {}
        return summary | {"parameters": self.parameters, "notes": list(self.notes)}
