import datetime as dt

import numpy as np
import openpyxl
import pytest

from kermack import KermackError
from kermack.data.reading import Reading
from kermack.data.table import read_table
from kermack.forecast.by_place import places_of
from kermack.inference.observed import read_observed
from kermack.model.build import build_model, source_of_tables

DATES = [dt.date(2024, 1, 12), dt.date(2024, 1, 13), dt.date(2024, 1, 14)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("date,cases\n2024-01-12,5\n2024-01-13,\n2024-01-14,7\n", "utf-8"),
        ("Report\r\n\r\nNgày; Cases \r\n14/01/2024;7\r\n13/01/2024;-\r\n12/01/2024;5\r\n;\r\n", "utf-8-sig"),
        ("when\tcases\n1/12/2024\t5.0\n1/13/2024\tNA\n1/14/2024\t7.0\n", "utf-16"),
    ],
)
def test_ordinary_files_read_alike(write, text, encoding):
    table = read_table(write("cases.csv", text, encoding), ["cases"])
    assert table.moments == DATES
    np.testing.assert_array_equal(table.columns["cases"], [5, np.nan, 7])


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in [("date", "cases"), *zip(DATES, (5, None, 7), strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "cases.xlsx")
    table = read_table(tmp_path / "cases.xlsx", ["cases"])
    assert table.moments == DATES
    np.testing.assert_array_equal(table.columns["cases"], [5, np.nan, 7])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("date,case\n2024-01-12,5", "Did you mean 'case'"),
        ("date,cases\n01/02/2024,5\n02/02/2024,6", "day or the month first"),
        ("date,cases\n2024-01-12,5\n2024-01-12,6", "line 3.*also on line 2"),
        ("date,cases\n2024-01-12,five", "line 2, column 'cases': 'five' is not a number"),
        ("date,cases\n2024-01-12,1,234", "more cells than the header"),
        ("date;cases\n2024-01-12;987\n2024-01-13;1.234", "fraction or thousands"),
        ("date,cases\n2024-01-12,5\n2024-02-30,6", "line 3.*not a date"),
        ("date,cases\n", "no rows"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(write, text, complaint):
    with pytest.raises(KermackError, match=complaint):
        read_table(write("cases.csv", text), ["cases"])


def test_a_model_file_holds_reading_options_and_a_commands_own_come_first(write):
    file = write("all.csv", "day,land,Confirmed,other\n1,A,2,0\n2,A,5,1\n1,B,1,0\n2,B,9,4")
    data = {"file": file, "column": "Confirmed", "where": {"land": "A"}, "cumulative": True}
    tables = {"compartments": {"S": 9}, "flows": {"onset": "S -> : S"}, "observe": {"cases": "poisson(onset)"}}
    model = build_model(source_of_tables(tables | {"data": data}))
    for given, expected in [
        (Reading(), [2, 3]),
        (Reading(cumulative=False), [2, 5]),
        (Reading(where=(("Land", "B"),)), [1, 8]),
        (Reading(column=("other",)), [0, 1]),
        (Reading(column=("cases=other",)), [0, 1]),
    ]:
        assert read_observed(model, given)[1].values.ravel().tolist() == expected
    assert places_of(model, Reading(by=("land",)))[0]["B"].table().columns["cases"].tolist() == [1, 8]
    with pytest.raises(KermackError, match="Did you mean 'cases'"):
        build_model(source_of_tables(tables | {"data": {"column": {"case": "Confirmed"}}}))
