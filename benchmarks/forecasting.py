"""The automatic forecaster's skill on public data, and its speed. Needs KERMACK_TEST_DATA.

Name `hub`, `others` or `speed` to run only those.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd
from counts import measure
from forecast_weights import DATA, LAST_DAY, by_week, countries

from kermack import KermackWarning
from kermack.api.forecasts import backtest_counts, forecast_counts

CASES, HUB = DATA / "cases", DATA / "hub"
PROVINCES = CASES / "vietnam_provinces_cumulative_2021.csv"


def hub():
    """Each forecast sees the 26 weeks that were known on its date, and is scored here, by other code than Kermack's."""
    known, scores = pd.read_csv(HUB / "truth_weekly_asof.csv"), pd.read_csv(HUB / "scores_per_forecast.csv")
    for title, target, options in (
        ("cases", "inc case", {}),
        ("deaths, led by cases", "inc death", {}),
        ("deaths alone", "inc death", {"lead": "none"}),
        ("deaths alone, named 'count'", "inc death", {"lead": "none", "target": "count"}),
    ):
        # On one date the data were a week stale, so five weeks are forecast.
        table = pd.concat(
            forecast_counts(rows, 5, by="location", where={"target": target}, **options).assign(date=date)
            for date, rows in known.set_index("forecast_date").groupby(level=0)
        ).astype({"target_end_date": str})
        own = scores[scores.target == target].rename(columns={"forecast_date": "date"})
        both = table.merge(own, on=["date", "location", "target_end_date"])
        miss, level = both.truth - both.value, both.output_type_id
        ours, theirs = (2 * miss * (level - (miss < 0))).sum(), both.wis_ensemble.sum()
        held = 1 - (miss[level == 0.025] < 0).mean() - (miss[level == 0.975] > 0).mean()
        print(
            f"Hub, {title:<28} relative WIS {ours / both.wis_baseline.sum():.3f}, coverage {held:.1%}   "
            f"(ensemble {theirs / both.wis_baseline.sum():.3f}, {own.in95_ensemble.mean():.1%})",
            flush=True,
        )


def others():
    """`kermack backtest` from past dates, against its own flat baseline."""
    tested = countries()[1]
    for interval, name in ((7, "weekly"), (1, "daily")):
        for side, kind in enumerate(("cases", "deaths")):
            columns = {place: by_week(own[side]) if interval == 7 else own[side] for place, own in tested.items()}
            wide = pd.DataFrame(columns).assign(day=range(interval, LAST_DAY + 1, interval))
            table = wide.melt("day", var_name="country", value_name=kind)
            show(
                f"JHU {kind}, {name}",
                table,
                4 if interval == 7 else 14,
                by="country",
                since=98,
                every=1 if interval == 7 else 28,
            )
    show("Vietnam's provinces, daily", PROVINCES, 14, by="column", cumulative=True)
    influenza = CASES / "rki_influenza_isoweek.tsv"
    show("RKI influenza by state, weekly", influenza, 4, by="Region", where={"Altersgruppe": "00+"}, dates=330)
    show("London measles, fortnightly", CASES / "measles_london_biweekly_1944_1964.csv", 4, column="London", dates=540)
    onsets = {"date_column": "Date of symptom onset", "line_list": True, "by": "District", "dates": 70}
    show("Sierra Leone Ebola, daily", CASES / "linelist_ebola_sierraleone_2014.csv", 14, **onsets)
    show("Kikwit Ebola, daily", CASES / "ebola_kikwit_1995.csv", 14, column="onset", where={"reporting": True})
    show("China 2020, daily", CASES / "china_nhc_daily.xlsx", 14)
    show("RKI COVID-19 onsets, daily", CASES / "rki_nowcasting_semicolon.csv", 14, column="schätzer neuerkrankungen")


def show(title, data, horizon, **options):
    row = backtest_counts(data, horizon, threads=1, **options).query("horizon == 'all'").iloc[0]
    print(
        f"{title:<33} {row.forecasts:>7,} forecasts, relative WIS {row.relative_wis:.2f}, "
        f"coverage {row.coverage_50:.0%} and {row.coverage_95:.0%}",
        flush=True,
    )


def speed():
    with tempfile.TemporaryDirectory() as folder:
        weekly = Path(folder, "weekly.csv")
        final = pd.read_csv(HUB / "truth_weekly_final.csv").query("location == 'DE' and target == 'inc case'")
        final[["target_end_date", "value"]].to_csv(weekly, index=False)
        forecast_counts(weekly)
        started = time.perf_counter()
        forecast_counts(weekly)
        print(f"{'A weekly series, in Python':<36} {time.perf_counter() - started:5.2f} s")
        measure("A weekly series, whole command", "0.5 s", "forecast", weekly)
        report = "--report", Path(folder, "report.html")
        measure(
            "62 provinces with the report", "60 s", "forecast", PROVINCES, "--by", "column", "--cumulative", *report
        )


def main(wanted=()):
    with warnings.catch_warnings(action="ignore", category=KermackWarning):
        for part in (hub, others, speed):
            if not wanted or part.__name__ in wanted:
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
