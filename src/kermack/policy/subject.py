"""What a question is asked of: a model at its file's values, or a fit."""

from dataclasses import dataclass, field, replace

import numpy as np

from kermack.analysis.transmission import find_transmission
from kermack.engines.engine import Engine, advice_off_network
from kermack.engines.grid import step_grid
from kermack.engines.system import system_of
from kermack.forecast.forecast import forecast_end
from kermack.forecast.projection import DEFAULT_RUNS, Courses
from kermack.inference.observed import Observed
from kermack.inference.posterior import Posterior
from kermack.language import tr
from kermack.model.definition import DEFAULT_DAYS, Definition
from kermack.model.expression import Name, total
from kermack.model.outcomes import outcome_of
from kermack.model.policy import Outcome, Question, Reading

#: Large models get fewer runs, so that a projection holds about this many values at most.
_MOST_VALUES, _FEWEST_RUNS = 50_000_000, 96
_MOST_STAND_INS = 4


def scenario_end(model: Definition, observed: Observed | None) -> float:
    if observed is None:
        return float(model.days or DEFAULT_DAYS)
    return max(forecast_end(model, observed), model.days or 0)


def affordable_runs(model: Definition, end: float) -> int:
    values_a_run = (len(model.compartments) + len(model.flows)) * (end + 1)
    return int(np.clip(_MOST_VALUES // values_a_run, _FEWEST_RUNS, DEFAULT_RUNS))


@dataclass(frozen=True)
class Subject:
    #: After a fit, this may have more questions than the posterior's own model.
    model: Definition
    engine: Engine
    posterior: Posterior | None
    #: The last day that outcomes cover.
    end: float
    seed: int
    threads: int
    _drawn: dict[tuple[int, int], Courses] = field(default_factory=dict, compare=False, repr=False)

    @property
    def is_uncertain(self) -> bool:
        return self.posterior is not None or self.engine.stochastic or bool(self.model.drifts)

    @property
    def warning(self) -> str | None:
        return None if self.posterior is None else self.posterior.warning

    def runs_for(self, question: Question, usual: int) -> int:
        return (question.runs or usual) if self.is_uncertain else 1

    def courses(self, runs: int, sample: int = 0) -> Courses:
        """Each `sample` has its own random numbers, and after a fit its own choice of draws."""
        if (runs, sample) not in self._drawn:
            seed = int(np.random.default_rng([self.seed, sample]).integers(2**62)) if sample else self.seed
            self._drawn[runs, sample] = (
                Courses.unfitted(self.model, self.engine, runs, seed, self.threads)
                if self.posterior is None
                else replace(Courses.fitted(self.posterior, runs, seed, self.threads), model=self.model)
            )
        return self._drawn[runs, sample]

    def outcomes_for(self, question: Question) -> tuple[Outcome, ...]:
        """Its own, or else the file's, or else those that any model has."""
        if outcomes := question.outcomes or tuple(self.model.questions.outcomes.values()):
            return outcomes
        chain = find_transmission(self.model)
        if not chain.infections:
            names = self.model.shown_compartments[:_MOST_STAND_INS]
            return tuple(outcome_of(f"final({name})", Reading("final", Name(name))) for name in names)
        return (
            outcome_of("total infections", Reading("total", total([Name(flow) for flow in chain.infections]))),
            outcome_of("peak infected", Reading("peak", total([Name(name) for name in chain.infected]))),
        )

    def about(self, runs: int) -> dict[str, object]:
        """What heads the summary of every answer."""
        about: dict[str, object] = {"warning": self.warning} if self.warning else {}
        about |= {"model": self.model.name, "basis": "fit" if self.posterior else "file", "engine": self.engine.label}
        return about | {"seed": self.seed, "runs": runs, "days": int(self.end)}

    def notes(self) -> list[str]:
        return [*advice_off_network(self.model), *self._about_basis()]

    def _about_basis(self) -> list[str]:
        if self.posterior is None and self.model.priors:
            return [tr("This uses the file's values, not a fit. To allow for unknown parameters, give a saved fit.")]
        if self.posterior is not None and self.engine.stochastic and self._splits_fitted_steps(self.posterior):
            return [
                tr(
                    "A new scenario has a date between the steps of the fitted period, so the runs no longer pass "
                    "through the fitted states. Use whole days, or fit again."
                )
            ]
        return []

    def _splits_fitted_steps(self, posterior: Posterior) -> bool:
        """A step that is taken in two parts uses its random numbers differently."""
        systems, times = map(system_of, (self.model, posterior.model)), posterior.observed.past_times
        now, then = (system.breakpoints(system.frame(1), times[-1])[:-1, 0] for system in systems)
        return not np.isin(now, [*then, *step_grid(times, self.engine.step).edges, np.inf]).all()
