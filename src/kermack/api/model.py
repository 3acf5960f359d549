"""A model, and what can be done with it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kermack.api.analysis import Analysis
from kermack.errors import KermackError, warn
from kermack.examples import read_source
from kermack.model.build import build_model, source_of_tables
from kermack.model.definition import Definition
from kermack.model.doubts import doubts_about
from kermack.model.values import fixed_at, parameter_values

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from kermack.api.fit import Fit

FilePath = str | os.PathLike[str]


class Model:
    """A model. It cannot be changed once it is made.

    The arguments are the tables and keys of a model file:

        Model(compartments={"S": 990, "I": 10}, flows={"infection": "S -> I : 0.3 * S * I / N"}, days=50)
    """

    __slots__ = ("_definition",)
    _definition: Definition

    def __init__(self, compartments: Mapping[str, Any], flows: Mapping[str, str], **tables: Any) -> None:
        self._definition = build_model(source_of_tables({"compartments": compartments, "flows": flows, **tables}))
        warn(doubts_about(self._definition))

    @classmethod
    def _of(cls, definition: Definition) -> Self:
        model = cls.__new__(cls)
        model._definition = definition
        return model

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self._definition.compartments)

    @property
    def flows(self) -> tuple[str, ...]:
        return tuple(self._definition.flows)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._definition.scenarios)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value."""
        return parameter_values(self._definition)

    def simulate(
        self,
        *,
        engine: str | None = None,
        network: Any = None,
        days: int | None = None,
        runs: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        scenario: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        max_seconds: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Every compartment and flow by `(run, t)`, a row a day. A list in `parameters` gives a run for each value."""
        from kermack.api.engines import engine_for, warn_unused_on_network
        from kermack.engines.engine import advice_off_network, on_network
        from kermack.engines.simulate import simulate

        model = self._definition
        if on_network(model, engine, network):
            from kermack.api.networks import graph_named
            from kermack.networks.simulation import simulate_on
            from kermack.networks.sources import graph_for

            warn_unused_on_network(dt, tolerance)
            graph = graph_for(model) if network is None else graph_named(network)
            trajectories = simulate_on(
                graph, model, days, runs, parameters, scenario, seed, threads, max_seconds
            ).trajectories
        else:
            chosen = engine_for(model, engine, dt, tolerance)
            trajectories = simulate(model, chosen, days, runs, parameters, scenario, seed, threads, max_seconds)
            warn(advice_off_network(model))
        warn(trajectories.notes)
        return trajectories.to_dataset()

    def analyze(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        critical: str | None = None,
        final_size: float | None = None,
        bifurcation: str | None = None,
        between: Sequence[float] | None = None,
        algebra_seconds: float | None = None,
        seed: int | None = None,
    ) -> "Analysis":
        """R0, equilibria, stability and thresholds, from the flows alone."""
        from kermack.analysis.analyze import analyze
        from kermack.analysis.request import Request

        model = fixed_at(self._definition, parameters)
        request = Request.checked(model, critical, final_size, bifurcation, between, algebra_seconds, seed)
        return Analysis(analyze(model, request))

    def loglik(
        self,
        data: "FilePath | pd.DataFrame | None" = None,
        *,
        engine: str | None = None,
        parameters: Mapping[str, float] | None = None,
        dt: float | None = None,
        particles: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> float:
        """The log-likelihood of the data at the model's values."""
        from kermack.api.engines import engine_for
        from kermack.inference.loglik import score_at
        from kermack.inference.observed import read_observed

        model, observed = read_observed(fixed_at(self._definition, parameters), data)
        score = score_at(model, engine_for(model, engine, dt), observed, particles, seed, threads)
        warn(score.notes)
        return score.loglik

    def estimate(
        self,
        data: "FilePath | pd.DataFrame | None" = None,
        *,
        posterior: bool = False,
        profile: str | Sequence[str] = (),
        starts: int | None = None,
        engine: str | None = None,
        parameters: Mapping[str, float] | None = None,
        dt: float | None = None,
        seed: int | None = None,
    ) -> "pd.DataFrame":
        """The best-fitting value of each parameter that has a prior. `attrs` holds the command's JSON."""
        import pandas as pd

        from kermack.api.engines import engine_for
        from kermack.inference.estimate import estimate_model
        from kermack.inference.observed import read_observed

        model, observed = read_observed(fixed_at(self._definition, parameters), data)
        profiled = [profile] if isinstance(profile, str) else profile
        best = estimate_model(model, engine_for(model, engine, dt), observed, posterior, profiled, starts, seed)
        warn(best.notes)
        table = pd.DataFrame(best.table()).set_index("parameter")
        table.attrs = best.summary()
        return table

    def fit(
        self,
        data: "FilePath | pd.DataFrame | None" = None,
        *,
        engine: str | None = None,
        parameters: Mapping[str, float] | None = None,
        dt: float | None = None,
        particles: int | None = None,
        draws: int | None = None,
        max_seconds: float | None = None,
        resume: bool = False,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "Fit":
        """The posterior of every parameter that has a prior, except those fixed in `parameters`."""
        from kermack.api.engines import engine_for
        from kermack.api.fit import Fit
        from kermack.inference.fitting import fit_model
        from kermack.inference.observed import read_observed

        model, observed = read_observed(fixed_at(self._definition, parameters), data)
        posterior = fit_model(
            model, engine_for(model, engine, dt), observed, seed, threads, particles, draws, max_seconds, resume
        )
        warn(filter(None, [posterior.warning, *posterior.notes]))
        return Fit(posterior)

    def report(
        self, folder: FilePath, *, seed: int | None = None, threads: int | None = None, overwrite: bool = False
    ) -> Path:
        """Does all that the model asks for, as `kermack run` does. Returns the path of the report."""
        from kermack.engines.engine import Engine, on_network
        from kermack.report.folder import check_folder, write_folder
        from kermack.report.study import study_model

        if on_network(self._definition):
            from kermack.networks.study import study_network
            from kermack.report.network_report import check_network_folder, write_network_folder

            check_network_folder(Path(folder), self._definition, overwrite)
            found = study_network(self._definition, seed, threads)
            warn(found.notes)
            return write_network_folder(found, Path(folder))
        check_folder(Path(folder), self._definition, overwrite)
        study = study_model(self._definition, Engine.chosen(self._definition), seed=seed, threads=threads)
        warn(filter(None, [study.warning, *study.notes]))
        return write_folder(study, Path(folder))

    def __repr__(self) -> str:
        return (
            f"<kermack.Model {self.name!r}: compartments {', '.join(self.compartments)}; flows {', '.join(self.flows)}>"
        )


def definition_of(model: object) -> Definition:
    if not isinstance(model, Model):
        raise KermackError('Give the model as a Model, as in kermack.load("seir").')
    return model._definition


def load(model: FilePath) -> Model:
    """Opens a model file, an SBML file, or an example by its name."""
    definition = build_model(read_source(model))
    warn(doubts_about(definition))
    return Model._of(definition)
