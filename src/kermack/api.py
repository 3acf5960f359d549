"""The public Python API. It computes nothing itself, and imports each layer when first needed."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kermack.errors import warn, whole_number
from kermack.examples import find_model
from kermack.files import check_writable, write_bytes
from kermack.model import limits
from kermack.model.build import build_model, source_of_tables
from kermack.model.checks import doubts_about
from kermack.model.definition import Definition
from kermack.model.source import Source
from kermack.model.values import fixed_at, parameter_values

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from kermack.analysis.findings import Findings
    from kermack.forecast.projection import Courses
    from kermack.inference.posterior import Posterior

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
        days: int | None = None,
        runs: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        scenario: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Every compartment and flow by `(run, t)`, a row a day. A list in `parameters` gives a run for each value."""
        from kermack.engines.engine import Engine
        from kermack.engines.simulate import simulate

        chosen = Engine.chosen(self._definition, engine, dt, tolerance)
        trajectories = simulate(self._definition, chosen, days, runs, parameters, scenario, seed, threads)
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
        from kermack.engines.engine import Engine
        from kermack.inference.loglik import score_at
        from kermack.inference.observed import read_observed

        model, observed = read_observed(fixed_at(self._definition, parameters), data)
        score = score_at(model, Engine.chosen(model, engine, dt), observed, particles, seed, threads)
        warn(score.notes)
        return score.loglik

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
        seed: int | None = None,
        threads: int | None = None,
    ) -> "Fit":
        """The posterior of every parameter that has a prior, except those fixed in `parameters`."""
        from kermack.engines.engine import Engine
        from kermack.inference.fitting import fit_model
        from kermack.inference.observed import read_observed

        model, observed = read_observed(fixed_at(self._definition, parameters), data)
        posterior = fit_model(
            model, Engine.chosen(model, engine, dt), observed, seed, threads, particles, draws, max_seconds
        )
        warn(filter(None, [posterior.warning, *posterior.notes]))
        return Fit(posterior)

    def report(
        self, folder: FilePath, *, seed: int | None = None, threads: int | None = None, overwrite: bool = False
    ) -> Path:
        """Does all that the model asks for, as `kermack run` does. Returns the path of the report."""
        from kermack.engines.engine import Engine
        from kermack.report.folder import check_folder, write_folder
        from kermack.report.study import study_model

        check_folder(Path(folder), self._definition, overwrite)
        study = study_model(self._definition, Engine.chosen(self._definition), seed=seed, threads=threads)
        warn(filter(None, [study.warning, *study.notes]))
        return write_folder(study, Path(folder))

    def __repr__(self) -> str:
        return (
            f"<kermack.Model {self.name!r}: compartments {', '.join(self.compartments)}; flows {', '.join(self.flows)}>"
        )


class Analysis:
    """Get one from `Model.analyze`. A quantity that does not exist is None, and `summary()["unavailable"]` says why."""

    __slots__ = ("_findings",)

    def __init__(self, findings: "Findings") -> None:
        self._findings = findings

    @property
    def R0(self) -> float | None:
        return self._findings.values["R0"]

    @property
    def R0_formula(self) -> str | None:
        """As an expression of the model file."""
        return self._findings.values["R0_formula"]

    @property
    def growth_rate(self) -> float | None:
        return self._findings.values["growth_rate"]

    @property
    def equilibria(self) -> list[dict[str, Any]]:
        """Each has `kind`, `state`, `stable` and `eigenvalues`."""
        return copy.deepcopy(self._findings.values["equilibria"])

    @property
    def lyapunov_exponent(self) -> float | None:
        return self._findings.values["lyapunov_exponent"]

    def summary(self) -> dict[str, Any]:
        """All that `kermack analyze --json` prints."""
        return copy.deepcopy(self._findings.summary())

    def __repr__(self) -> str:
        from kermack.report.analysis_text import plain_text

        return plain_text(self._findings.summary(), bool(self._findings.model.noise))

    def _repr_html_(self) -> str:
        from kermack.report.analysis_section import analysis_markup

        return str(analysis_markup(self._findings, self._findings.model.name))


class Fit:
    """A fitted model. Get one from `Model.fit` or `load_fit`."""

    __slots__ = ("_posterior",)

    def __init__(self, posterior: "Posterior") -> None:
        self._posterior = posterior

    @property
    def converged(self) -> bool:
        """Whether every parameter has an R-hat of at most 1.05 and a bulk ESS of at least 400."""
        return self._posterior.converged

    @property
    def model(self) -> Model:
        return Model._of(self._posterior.model)

    @property
    def posterior(self) -> "xr.Dataset":
        """Each fitted parameter by `(chain, draw)`."""
        from kermack.inference.storage import posterior_dataset

        return posterior_dataset(self._posterior).copy(deep=True)

    def summary(self) -> "pd.DataFrame":
        """A row for each fitted parameter: mean, sd, q05, q50, q95, ess_bulk and r_hat."""
        return self._frame(self._posterior.table()).set_index("parameter")

    def forecast(
        self,
        days: int | None = None,
        *,
        scenario: str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Compartments, flows and each `reported_<column>` by `(run, t)`, for the days after the fitted data."""
        from kermack.forecast.forecast import Forecast, forecast_end

        posterior = self._posterior
        end = forecast_end(posterior.model, posterior.observed) if days is None else self._day_after_data(days)
        courses = self._courses(runs, seed, threads)
        about = posterior.verdict | {
            "model": posterior.model.name,
            "engine": posterior.engine.name,
            "seed": courses.seed,
        }
        warn(filter(None, [posterior.warning]))
        return Forecast(courses.project(end, scenario), posterior.observed).trajectories(about).to_dataset()

    def compare_scenarios(
        self, days: int | None = None, *, runs: int | None = None, seed: int | None = None, threads: int | None = None
    ) -> "pd.DataFrame":
        """The table of `scenarios.csv`: each outcome from day 0 to `days` after the data, and what is averted."""
        from kermack.policy.comparison import compare_scenarios
        from kermack.report.study import scenario_end

        posterior = self._posterior
        end = scenario_end(posterior.model, posterior.observed) if days is None else self._day_after_data(days)
        warn(filter(None, [posterior.warning]))
        return self._frame(compare_scenarios(self._courses(runs, seed, threads), end).table())

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Writes NetCDF that ArviZ and `load_fit` open."""
        from kermack.inference.storage import posterior_bytes

        check_writable(Path(path), overwrite)
        write_bytes(Path(path), posterior_bytes(self._posterior))

    def report(self, folder: FilePath, *, threads: int | None = None, overwrite: bool = False) -> Path:
        """Writes the files of `kermack run` from this fit. Returns the path of the report."""
        from kermack.report.folder import check_folder, write_folder
        from kermack.report.study import study_fit

        check_folder(Path(folder), self._posterior.model, overwrite)
        return write_folder(study_fit(self._posterior, threads), Path(folder))

    def __repr__(self) -> str:
        title = f"<kermack.Fit of {self._posterior.model.name!r}>"
        table = self.summary().drop(columns="warning", errors="ignore").to_string(float_format="{:.4g}".format)
        return "\n".join(filter(None, [self._posterior.warning, title, table]))

    def _day_after_data(self, days: int) -> float:
        return (self._posterior.observed.end + whole_number("days", days, 1, limits.DAYS)) // 1

    def _courses(self, runs: int | None, seed: int | None, threads: int | None) -> "Courses":
        from kermack.forecast.projection import Courses

        return Courses.fitted(self._posterior, runs, seed, threads)

    def _frame(self, table: Mapping[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        from kermack.report.tables import headed_by

        return pd.DataFrame(headed_by(self._posterior.warning, table))


def load(model: FilePath) -> Model:
    """Opens a model file, or an example by its name."""
    definition = build_model(Source.read(find_model(model)))
    warn(doubts_about(definition))
    return Model._of(definition)


def load_fit(path: FilePath) -> Fit:
    """Opens a saved fit. It needs neither the model file nor the data file."""
    from kermack.inference.storage import load_posterior

    posterior = load_posterior(Path(path))
    warn(filter(None, [posterior.warning]))
    return Fit(posterior)
