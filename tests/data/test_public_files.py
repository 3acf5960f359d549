"""Real files, against values read off them by other means."""

import csv

import numpy as np
import pandas as pd
import pytest

from kermack import KermackError, KermackWarning, read_counts
from kermack.data.grid import read_grid

JHU = "time_series_covid19_{}_global.csv"


def by_date(shared, name, **options):
    return read_counts(shared / "cases" / name, **options).set_index("date")["count"]


@pytest.mark.parametrize(
    ("name", "options", "spots"),
    [
        (JHU.format("confirmed"), {"where": {"country": "vietnam"}}, {"2020-01-23": 2, "2020-03-22": 19}),
        (JHU.format("confirmed"), {"where": {"Country/Region": "Korea, South"}}, {"2020-02-29": 813}),
        ("who_daily_2020-06.csv", {"where": {"country": "Zimbabwe"}}, {"2020-06-24": 13, "2020-06-25": 5}),
        ("ecdc_2020-04-10.csv", {"where": {"geoId": "AF"}}, {"2020-04-10": 61, "2020-04-08": 30}),
        (
            "rki_nowcasting_semicolon.csv",
            {"column": "schätzer neuerkrankungen"},
            {"2020-03-02": 304, "2021-04-06": 21450},
        ),
        (
            "rki_nowcasting_semicolon.csv",
            {"column": "Schätzer_7_Tage_R_Wert"},
            {"2021-04-05": 1.02, "2021-04-06": np.nan},
        ),
        ("rki_influenza_isoweek.tsv", {}, {"2020-01-05": 1536, "2021-01-03": 17}),
        ("rki_influenza_isoweek.tsv", {"where": {"Region_Id": "00", "Altersgruppe": "60+"}}, {"2020-01-05": 425}),
        ("japan_nagano_tests_cp932.csv", {"column": "陽性_人数"}, {"2020-02-15": 0, "2020-04-19": 5}),
        ("china_nhc_daily.xlsx", {}, {"2020-01-20": 77, "2020-02-12": 15152}),
        ("china_nhc_daily.xlsx", {"column": "现有重症"}, {"2020-01-20": np.nan, "2020-01-21": 102}),
        ("china_nhc_daily.xlsx", {"column": "累计死亡"}, {"2020-03-18": 8}),
        ("vietnam_national_2021.csv", {}, {"2021-04-29": 45, "2021-10-26": 3595}),
        ("vietnam_provinces_cumulative_2021.csv", {"column": "ha noi", "cumulative": True}, {"2021-10-25": 18}),
        (
            "ebola_kikwit_1995.csv",
            {"column": "onset", "where": {"reporting": True}},
            {"1995-01-06": 1, "1995-01-07": np.nan},
        ),
        ("measles_london_biweekly_1944_1964.csv", {"column": "London"}, {"1944-01-16": 180, "1964-12-27": 1476}),
    ],
)
def test_spot_values(shared, name, options, spots):
    np.testing.assert_array_equal(by_date(shared, name, **options)[list(spots)], list(spots.values()))


@pytest.mark.parametrize("kind", ["confirmed", "deaths", "recovered"])
def test_provinces_add_up_to_their_country(shared, kind):
    raw = pd.read_csv(shared / "cases" / JHU.format(kind))
    totals = raw[raw["Country/Region"] == "Canada"].iloc[:, 4:].sum()
    counts = by_date(shared, JHU.format(kind), where={"country": "Canada"}, negatives="keep")
    np.testing.assert_array_equal(counts.cumsum(), totals)


def test_namibia_is_not_missing(shared):
    raw = pd.read_csv(shared / "cases" / "who_daily_2020-06.csv")
    counts = by_date(shared, "who_daily_2020-06.csv", where={"Country_code": "NA"})
    assert counts.sum() == raw[raw.Country == "Namibia"].New_cases.sum() > 0


def test_every_province_is_a_group(shared):
    with pytest.warns(KermackWarning, match="--cumulative"):
        table = read_counts(shared / "cases" / "vietnam_provinces_cumulative_2021.csv", by="column")
    assert table.group.nunique() == 62


def test_a_line_list_is_counted(shared):
    name = "linelist_ebola_sierraleone_2014.csv"
    with pytest.raises(KermackError, match="'Date of symptom onset' and 'Date of sample tested'"):
        by_date(shared, name)
    counts = by_date(shared, name, date_column="date of symptom onset")
    onsets = [row[0] for row in csv.reader((shared / "cases" / name).read_text(encoding="utf-8").splitlines()[1:])]
    assert (counts.sum(), counts["2014-05-19"], counts["2014-05-20"]) == (len(onsets), 0, onsets.count("20-May-14"))


def test_zeros_that_were_not_reported_are_pointed_out(shared):
    with pytest.warns(KermackWarning, match="--where reporting=True"):
        by_date(shared, "ebola_kikwit_1995.csv", column="onset")


def test_a_table_of_populations_is_not_taken_for_cases(shared):
    with pytest.raises(KermackError, match="which column holds the dates"):
        by_date(shared, "jhu_populations.csv")


def test_a_contact_matrix(shared):
    grid = read_grid(shared / "contacts" / "vietnam_prem2021_all.csv")
    assert grid.row_labels == grid.column_labels
    assert (grid.values.shape, grid.values[1, 0], grid.row_labels[-1]) == ((16, 16), 1.42426, "75+")
