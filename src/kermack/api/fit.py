"""A fitted model, and what can be made from it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.api.model import FilePath, Model
from kermack.errors import KermackError, warn, whole_number
from kermack.files import check_writable, write_bytes
from kermack.model import limits

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from kermack.forecast.projection import Courses
    from kermack.inference.posterior import Posterior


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
        from kermack.policy.subject import scenario_end

        posterior = self._posterior
        end = scenario_end(posterior.model, posterior.observed) if days is None else self._day_after_data(days)
        warn(filter(None, [posterior.warning]))
        return self._frame(compare_scenarios(self._courses(runs, seed, threads), end).table())

    def plot(self, kind: str = "trace", names: Sequence[str] | None = None) -> Any:
        """An Altair chart of the draws: "trace", "density" or "pairs"."""
        from kermack.report.draw_charts import plot_draws

        return plot_draws(self._posterior.figures, kind, names)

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


def compare_fits(fits: Mapping[str, Fit], *, threads: int | None = None) -> "pd.DataFrame":
    """The table of `kermack compare`, for fits of the same data by name. `attrs["verdict"]` says what it shows."""
    import pandas as pd

    from kermack.inference.predictive_score import rank_fits

    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise KermackError('Give the fits by name, as in {"SIR": first_fit, "SEIR": second_fit}.')
    ranking = rank_fits({name: fit._posterior for name, fit in fits.items()}, threads)
    warn(ranking.notes)
    table = pd.DataFrame(ranking.table).set_index("model")
    table.attrs["verdict"] = ranking.verdict
    return table


def load_fit(path: FilePath) -> Fit:
    """Opens a saved fit. It needs neither the model file nor the data file."""
    from kermack.inference.storage import load_posterior

    posterior = load_posterior(Path(path))
    warn(filter(None, [posterior.warning]))
    return Fit(posterior)
