"""`kermack forecast FIT.nc`: a saved fit's forecast, with no fitting again."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.cli.outputs import (
    deliver_long,
    draw,
    say_written,
)
from kermack.cli.terminal import say_warnings, showing_progress

if TYPE_CHECKING:
    from kermack.forecast.forecast import Forecast


def forecast_from_fit(
    file: Path,
    horizon: int | None,
    threshold: float | None,
    seed: int | None,
    threads: int | None,
    out: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    from kermack.errors import number_between
    from kermack.report.tables import headed_by

    threshold = None if threshold is None else number_between("--threshold", threshold, -1e300, 1e300)
    with showing_progress():
        from kermack.forecast.forecast import forecast_of
        from kermack.inference.storage import load_posterior

        posterior = load_posterior(file)
        forecast = forecast_of(posterior, horizon, seed, threads)
        if plot is not None:
            import altair as alt

            from kermack.report.figures import forecast_chart
            from kermack.report.wording import alarm_title

            panels = [forecast_chart(posterior.model, forecast, column, True, False) for column in forecast.reported]
            chart = alt.vconcat(*panels, title=alarm_title(posterior.warning))
            draw(chart, plot)
    say_warnings([posterior.warning])
    summary = posterior.verdict | {"converged": posterior.converged, "series": _series(forecast, threshold)}
    deliver_long([headed_by(posterior.warning, forecast.hub_table())], out, summary if as_json else None)
    say_written(out, plot)


def _series(forecast: "Forecast", threshold: float | None) -> list[dict[str, Any]]:
    """In the form that a forecast from counts has."""
    import numpy as np

    model, past = forecast.projection.courses.model, forecast.observed.past
    levels = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}

    def row(horizon: int, time: float, runs: Any) -> dict[str, Any]:
        figures = {name: float(np.quantile(runs, level, method="inverted_cdf")) for name, level in levels.items()}
        figures |= {} if threshold is None else {"chance_above_threshold": float(np.mean(runs > threshold))}
        return {"horizon": horizon, "date": model.date_of(time) or time} | figures

    return [
        {"target": column, "forecast": [row(n + 1, t, runs[:, past + n]) for n, t in enumerate(forecast.times[past:])]}
        for column, runs in forecast.reported.items()
    ]
