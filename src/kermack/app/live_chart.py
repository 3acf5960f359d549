"""The chart that follows the sliders. The browser keeps it and swaps its rows, far quicker than drawing anew."""

import datetime as dt
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import altair as alt
import numpy as np
import vl_convert

from kermack.app.runs import Run
from kermack.errors import KermackError
from kermack.files import cache_folder, write_bytes
from kermack.language import current_language, tr
from kermack.report import charts
from kermack.report.charts import Clock
from kermack.report.figures import amount_title

Columns = dict[str, list[Any]]

#: Of one curve, and of all curves and bands together.
_MOST_POINTS, _POINTS_IN_ALL = 400, 3_600
_LEVELS, _MEDIAN = ("q05", "q25", "q50", "q75", "q95"), 2


class _LiveClock(Clock):
    def __init__(self, start: dt.date | None, last_day: float, width: int) -> None:
        super().__init__(start, 0, last_day)
        self._ticks = max(width // 100, 3)

    def encoding(self, ticks: int = 8) -> alt.X:
        x = super().encoding(self._ticks)
        # Vega's interpreter misreads a stated range of dates. The rows span the same one.
        return x if self.start is None else x.scale(type="utc")


@dataclass(frozen=True)
class Frame:
    """All of the chart but its rows."""

    start: dt.date | None
    last_day: float
    names: tuple[str, ...]
    #: The top of a log scale. A linear one follows the rows.
    log_top: float | None
    has_bands: bool
    has_pinned: bool
    measure_days: tuple[float, ...]
    width: int
    title: str

    @classmethod
    def of(cls, run: Run, pinned: Run | None, log: bool, width: int = charts.WIDTH) -> "Frame":
        shown, start = [run, *filter(None, [pinned])], run.model.start
        top = max(1.0, *(float(np.nanmax(band)) for own in shown for band in own.bands.values()))
        last = max(float(own.trajectories.times[-1]) for own in shown)
        days = [
            m.start if isinstance(m.start, float) else (m.start - (start or m.start)).days for m in run.form.measures
        ]
        names = tuple(dict.fromkeys(name for own in shown for name in own.bands))
        log_top = 10.0 ** math.ceil(math.log10(top)) if log else None
        marked, title = tuple(day for day in days if 0 <= day <= last), amount_title(run.in_people)
        return cls(start, last, names, log_top, run.runs > 1, bool(pinned), marked, width, title)

    def chart(self, data: Mapping[str, Any]) -> Any:
        clock, colour = (
            _LiveClock(self.start, self.last_day, self.width),
            charts.colours(charts.palette_for(self.names)),
        )
        base = alt.Chart(data["run"]).encode(x=clock.encoding(), color=colour)
        layers = [
            base.mark_area(opacity=opacity, clip=True).encode(y=self._height(low), y2=f"{high}:Q")
            for low, high, opacity in (("q05", "q95", 0.16), ("q25", "q75", 0.22))
            if self.has_bands
        ]
        line = base.encode(y=self._height("q50"))
        if self.has_pinned:
            layers.append(line.mark_line(strokeWidth=1.5, strokeDash=[5, 4], clip=True).properties(data=data["pinned"]))
        layers.append(line.mark_line(strokeWidth=2, clip=True))
        layers += [layer for day in self.measure_days for layer in charts.marker(clock, day, tr("Measure"))]
        return alt.layer(*layers).properties(width=self.width, height=300)

    def _height(self, field: str) -> alt.Y:
        height = charts.height_encoding(field, self.title, self.log_top or 1, self.log_top is not None)
        return height if self.log_top else height.scale(zero=True)

    def specification(self) -> dict[str, Any]:
        return _specification(self, current_language())


@lru_cache(maxsize=32)
def _specification(frame: Frame, language: str) -> dict[str, Any]:
    chart = frame.chart({name: alt.NamedData(name) for name in ("run", "pinned")})
    specification = charts.styled(chart).to_dict(validate=False)
    # Describing each point for screen readers would take longer than drawing it. The page describes the whole.
    return specification | {"config": specification["config"] | {"aria": False}}


def tables(run: Run, pinned: Run | None, thinned: bool = True) -> dict[str, Columns]:
    shown = {"run": run} | ({} if pinned is None else {"pinned": pinned})
    return {
        name: _table(own, run.model.start and (own.model.start or run.model.start), thinned)
        for name, own in shown.items()
    }


def _table(run: Run, start: dt.date | None, thinned: bool) -> Columns:
    days = run.trajectories.times
    most = min(_MOST_POINTS, _POINTS_IN_ALL // (len(run.bands) * (1 if run.runs == 1 else 3)))
    spaced = np.linspace(0, len(days) - 1, min(len(days), most) if thinned else len(days)).astype(int)
    # A long run is thinned, but keeps the highest point of each curve.
    shown = np.union1d(spaced, [band[_MEDIAN].argmax() for band in run.bands.values()])
    rows = np.hstack([band[:, shown] for band in run.bands.values()])
    levels = {"q50": rows[_MEDIAN]} if run.runs == 1 else dict(zip(_LEVELS, rows, strict=True))
    columns = {
        "time": np.tile(Clock(start, 0, days[-1]).place(days[shown]), len(run.bands)),
        "series": np.repeat(list(run.bands), len(shown)),
        **levels,
    }
    is_finite = np.isfinite(rows).all(axis=0)
    return {name: column[is_finite].tolist() for name, column in columns.items()}


@lru_cache(maxsize=1)
def vega_script() -> bytes:
    """Vega, from vl-convert's own copy. Bundling it takes seconds, so it is kept."""
    path = cache_folder() / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError):
        return path.read_bytes()
    script = vl_convert.javascript_bundle().encode()  # type: ignore[call-arg]
    with suppress(KermackError):  # A cache that cannot be written costs only time.
        write_bytes(path, script)
    return script
