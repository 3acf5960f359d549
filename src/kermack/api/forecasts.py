"""The public functions that forecast from counts alone. Each imports its layers when it is first called."""

from contextlib import AbstractContextManager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.api.counts import frame_of, reading_of
from kermack.errors import warn

if TYPE_CHECKING:
    import pandas as pd

    from kermack.api.model import Model


def forecast_counts(
    data: Any,
    horizon: int | None = None,
    *,
    lead: Any = None,
    target: str | None = None,
    population: float | None = None,
    incomplete: int = 0,
    threads: int | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """The hubverse table of `kermack forecast`, from a path or a DataFrame. Options are as in `read_counts`."""
    from kermack.forecast.known import Settings
    from kermack.forecast.prediction import predict_all
    from kermack.forecast.subjects import read_subjects

    subjects = read_subjects(reading_of(data, options), lead, target)
    settings = Settings.chosen(horizon, population, incomplete, len(subjects.by_group))
    predictions = predict_all(subjects, settings, None, False, threads)
    warn(predictions.notes)
    return frame_of(predictions.tables(), ("reference_date", "target_end_date") * subjects.counts.dated)


def backtest_counts(
    data: Any,
    horizon: int | None = None,
    *,
    dates: int | None = None,
    every: int | None = None,
    truth: Any = None,
    forecasts: Any = None,
    model: "Model | None" = None,
    seed: int = 1,
    lead: Any = None,
    target: str | None = None,
    population: float | None = None,
    incomplete: int = 0,
    threads: int | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """The table of `kermack backtest`. `forecasts` is a hubverse file, folder or DataFrame, or a list of them."""
    from kermack.forecast.backtest.backtest import Trial, run_backtest
    from kermack.forecast.backtest.hub_files import files_within
    from kermack.forecast.known import Settings
    from kermack.forecast.subjects import read_subjects

    fitting = None
    if model is not None:
        from kermack.api.model import definition_of
        from kermack.engines.engine import Engine
        from kermack.forecast.by_place import Fitting

        definition = definition_of(model)
        fitting = Fitting(definition, Engine.chosen(definition), seed)
    given = [] if forecasts is None else forecasts if isinstance(forecasts, list | tuple) else [forecasts]
    sources = [s for own in given for s in (files_within(Path(own)) if isinstance(own, str | PathLike) else [own])]
    subjects = read_subjects(reading_of(data, options), lead, target)
    settings = Settings.chosen(horizon, population, incomplete, len(subjects.by_group))
    result = run_backtest(subjects, settings, Trial(every, dates, truth, sources, fitting), threads)
    warn(result.notes)
    return frame_of([result.table()], ())


def on_cluster(address: str) -> AbstractContextManager[None]:
    """Within `with on_cluster(address):`, ensembles, sweeps and work on many places run on that Dask cluster."""
    from kermack.engines import jobs

    return jobs.on_cluster(address)
