"""Draws the results that the Python API returns."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from kermack.errors import KermackError, shorten, suggest
from kermack.model.expression import declared_names, split_name
from kermack.report.charts import styled
from kermack.report.figures import MOST_SERIES, are_people, trajectories_chart
from kermack.report.wording import alarm_title


def plot_runs(runs: xr.Dataset, names: Sequence[str] | str | None, log: bool) -> Any:
    if not isinstance(runs, xr.Dataset) or "t" not in runs.dims:
        raise KermackError("Give plot the result of simulate or forecast.")
    known = [str(name) for name in runs.data_vars]
    shown = [name for name in runs.attrs.get("compartments", "").split() if name in declared_names(known)]
    wanted = [names] if isinstance(names, str) else list(names or (shown or declared_names(known))[:MOST_SERIES])
    columns = {}
    for name in wanted:
        elements = [element for element in known if name in (element, split_name(element)[0])]
        if not elements:
            raise KermackError(f"These results have no '{shorten(name)}'. {suggest(name, known)}")
        columns[name] = (
            runs[elements]
            .to_array()
            .sum("variable", skipna=False)
            .transpose(..., "t")
            .values.reshape(-1, runs.sizes["t"])
        )
    times, start = runs["t"].values, None
    if "date" in runs.coords:
        start = (runs["date"].values[0] - (86_400 * times[0]).astype("timedelta64[s]")).astype("datetime64[D]").item()
    first = (runs[name].values.flat[0] for name in known if split_name(name)[0] in shown)
    chart = trajectories_chart(start, times, columns, log, are_people(first))
    return styled(chart.properties(title=alarm_title(runs.attrs["warning"])) if "warning" in runs.attrs else chart)
