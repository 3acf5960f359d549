import datetime as dt
import gzip
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kermack import KermackError, KermackWarning, read_counts
from kermack.data import delimited
from kermack.data.cells import number
from kermack.data.dates import spellings
from kermack.data.grid import read_grid
from kermack.data.reading import Reading

NAN = np.nan
DAYS = [dt.date(2020, 3, day) for day in (12, 13, 14)]
CLEAN = "date,cases\n2020-03-12,5\n2020-03-13,1200\n2020-03-14,7\n"


def daily(values, title="cases"):
    return pd.DataFrame({"date": pd.date_range("2020-03-01", periods=len(values)), title: values})


def assert_clean(table):
    assert (list(table.date.dt.date), list(table["count"])) == (DAYS, [5, 1200, 7])


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-12,5\n2020-03-13,1200\n2020-03-14,7",
        "Report\nExported:,2020-04-01\n\n" + CLEAN + "Total,1212\n\nSource: the ministry, 2020",
        CLEAN + ",1212",
        CLEAN + "Average,404",
        "Ngày,Số ca mắc mới,Số ca tử vong\n12/03/2020,5,0\n13/03/2020,1200,1\n14/03/2020,7,0",
        "year,month,day,cases\n2020,March,12,5\n2020,March,13,1200\n2020,March,14,7",
        "sep=;\nDatum;Fälle;R\n14.03.20;7;0,9\n13.03.20;1.200;1,1\n12.03.20;5;.",
        'date,cases\n"Mar 12, 2020",5\n"Mar 13, 2020","1,200"\n"Mar 14, 2020",７',
        "day cases\n2020/3/12  5\n2020/3/13  1200\n2020/3/14  7 ",
        "date\tcases\n43902\t5\n43903\t1\u00a0200\n43904\t7",
        "date|cases\r20200312|5\r20200313|1.2e3\r20200314|7.0",
        ",year,month,day,cases\n0,2020,3,12,5\n1,2020,3,13,1200\n2,2020,3,14,7",
        "date,cases\n20/03/12,5\n20/03/13,1200\n20/03/14,7",
        "place,12/3/2020,13/3/2020,14/3/2020\nA,2,1000,3\nB,3,200,4\nTotal,5,1200,7",
        "date,place,cases\n2020-03-12,A,5\n2020-03-13,A,1000\n2020-03-13,B,200\n2020-03-14,B,7",
        CLEAN + "date,cases\n",
    ],
)
def test_ordinary_files_read_as_the_clean_one(write, text):
    assert_clean(read_counts(write("cases.csv", text)))


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-03-13T23:30:00-05:00", "13-Mar-20", "Friday, March 13th, 2020", "13. März 2020", "13 de marzo de 2020",
        "2020年3月13日", "2020년 3월 13일", "2020. 3. 13.", "令和2年3月13日", "109/03/13", "ngày 13 tháng 3 năm 2020",
        "13MAR2020", "2020-W11-5", "13/03/2563", "3/13/2020 12:00:00 AM",
    ],
)  # fmt: skip
def test_date_spellings(spelling):
    assert set(spellings(spelling).values()) - {None} == {dt.date(2020, 3, 13)}


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("week,n\n2020-W53,1\n2021-W01,2", ["2021-01-03", "2021-01-10"]),
        ("year_week,n\n2020-01,1\n2020-02,2", ["2020-01-05", "2020-01-12"]),
        ("MMWR year,MMWR week,n\n2014,53,1\n2015,1,2", ["2015-01-03", "2015-01-10"]),
        ("epiweek,n\n202001,1\n202002,2", ["2020-01-04", "2020-01-11"]),
        ("month,n\n2020-01,1\n2020-02,2\n2020-04,2", ["2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"]),
        ("year,week,n\n2020,W01,1\n2020,W02,2", ["2020-01-05", "2020-01-12"]),
        ("month,n\nJan-20,1\nFeb-20,2", ["2020-01-31", "2020-02-29"]),
        ("day,n\nDay 1,1\nDay 2,2", ["1", "2"]),
        ("week,n\n1,1\n2,2", ["7", "14"]),
    ],
)
def test_weeks_and_months_are_dated_by_their_last_day(write, text, ends):
    assert list(read_counts(write("cases.csv", text)).date.astype(str)) == ends


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp1258", ["Ha\u0300 Nô\u0323i", "Đa\u0300 Nă\u0303ng"]),
        ("cp1252", ["München", "São Paulo"]),
        ("cp1250", ["Łódź", "Małopolskie"]),
        ("cp1251", ["Москва", "Новосибирская область"]),
        ("cp932", ["東京都", "さいたま市"]),
        ("gb18030", ["湖北省", "广东省", "北京市"]),
        ("cp949", ["서울특별시", "대구광역시"]),
        ("utf-16-le", ["Huế", "東京"]),
    ],
)
def test_code_pages(write, encoding, places):
    text = "date,place,cases\n" + "".join(f"2020-03-12,{place},1\n" for place in places)
    groups = read_counts(write("cases.csv", text, encoding), by="place").group
    assert list(groups) == [unicodedata.normalize("NFC", place) for place in places]


def test_containers(tmp_path, write):
    frame = pd.read_csv(write("cases.csv", CLEAN), parse_dates=["date"])
    (tmp_path / "cases.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    frame.to_parquet(tmp_path / "cases.parquet")
    for source in (tmp_path / "cases.csv.gz", tmp_path / "cases.parquet", frame, frame.set_index("date").cases):
        assert_clean(read_counts(source))


def test_dates_that_excel_half_converted_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "cases"), (dt.date(2020, 11, 3), 1), (dt.date(2020, 12, 3), 2), ("13/03/2020", 3)]:
        book.active.append(row)
    book.save(tmp_path / "cases.xlsx")
    with pytest.raises(KermackError, match="swapped"):
        read_counts(tmp_path / "cases.xlsx")


def test_a_large_file_reads_as_a_small_one(write, monkeypatch):
    rows = [f"c{n},2020-03-{1 + n % 28:02} 10:{n % 60:02}:00,P{n % 3},{n % 7}" for n in range(9000)]
    path = write("cases.csv", "\n".join(["Title", "id,date,place,age", *rows, "", "Source: us"]))
    small = read_counts(path, by="place")
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    pd.testing.assert_frame_equal(read_counts(path, by="place"), small)
    assert small["count"].sum() == 9000
    with pytest.raises(KermackError, match=r"row 9002.*more cells"):
        read_counts(write("more.csv", "\n".join(["id,date,place,age", *rows, "c,2020-03-01,P,1,234"])))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [(None, [20, 90, NAN, 20]), ("zero", [20, 90, 0, 20]), ("keep", [20, 90, -70, 20]), ("earlier", [20, 20, 0, 20])],
)
def test_a_fall_is_named_and_its_treatment_chosen(rule, expected):
    with pytest.warns(KermackWarning, match=r"falls on 2020-03-04 \(-70\).*--negatives"):
        table = read_counts(daily([500, 520, 610, 540, 560]), cumulative=True, negatives=rule)
    np.testing.assert_array_equal(table["count"], [NAN, *expected])


def test_thousands_marks_that_had_to_be_worked_out_are_named(write):
    with pytest.warns(KermackWarning, match="--decimal point"):
        table = read_counts(write("cases.csv", "day;n\n1;987\n2;1.234\n3;2.500\n4;1.001"))
    assert list(table["count"]) == [987, 1234, 2500, 1001]


def test_missing_is_not_zero():
    with pytest.warns(KermackWarning) as caught:
        table = read_counts(daily([4, 9, 2, None, 3.5, 1]).drop(index=1))
    np.testing.assert_array_equal(table["count"], [4, NAN, 2, NAN, 3.5, 1])
    said = " ".join(str(warning.message) for warning in caught)
    assert "no count for 2020-03-02 and 2020-03-04" in said
    assert "not a whole number on 2020-03-05 (3.5)" in said


@pytest.mark.parametrize(
    ("rule", "expected"), [(None, [1, 3, 3, 2]), ("missing", [1, NAN, NAN, 2]), ("zero", [1, 0, 6, 2])]
)
def test_a_gap_in_a_running_total(rule, expected):
    np.testing.assert_array_equal(read_counts(daily([1, None, 7, 9], "lũy kế"), gaps=rule)["count"], expected)


def test_a_part_with_no_row_keeps_its_running_total(write):
    text = "day,place,cumulative\n1,A,1\n1,B,5\n2,A,3\n3,A,4\n3,B,7"
    assert list(read_counts(write("cases.csv", text))["count"]) == [6, 2, 3]


def test_a_series_that_never_falls_gets_a_hint_and_no_repair():
    with pytest.warns(KermackWarning, match="--cumulative"):
        assert list(read_counts(daily([1, 3, 3, 8, 12]))["count"]) == [1, 3, 3, 8, 12]


def test_a_mistyped_year_is_pointed_out(write):
    with pytest.warns(KermackWarning, match="line 5: 2002-03-15 is far"):
        read_counts(write("cases.csv", CLEAN + "2002-03-15,3"))


def test_a_spike_is_named():
    with pytest.warns(KermackWarning, match=r"backlog, on 2020-03-06 \(400\)"):
        assert read_counts(daily([20, 25] * 2 + [22, 400] + [20, 25] * 2), spikes="missing")["count"].isna().sum() == 1


@pytest.mark.parametrize(("rule", "count"), [("sum", 11), ("first", 5), ("last", 6)])
def test_repeats_are_chosen(write, rule, count):
    assert list(read_counts(write("cases.csv", "day,n\n1,5\n1,6\n2,1"), repeats=rule)["count"]) == [count, 1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("date,cases\n01/02/2020,1\n02/02/2020,2", "--date-format dmy or mdy"),
        ("date,cases\n13/02/2020,1\n02/14/2020,2", "not a date"),
        ("date,cases\n12-Mar,1\n13-Mar,2", "with its year"),
        ("date,cases\nMar 12,1\nMar 13,2", "with its year"),
        ("time,cases\n2020.0,1\n2020.02,2", "neither dates nor days"),
        ("date,a,b\n2020-03-01,1,2", "--column from 'a' and 'b'"),
        ("date,kind,n\n2020-03-01,cases,1\n2020-03-01,deaths,2", "not parts of one count"),
        ("date,cases\n2020-03-01,1\n,8\n2020-03-03,2", "line 3.*no date"),
        ("date,cases\n2020-03-01,<5\n2020-03-02,8", "'<5' is not a number"),
        ('date,note,cases\n2020-03-01,"a,1\n2020-03-02,b,2\n2020-03-03,c,3', "line 2.*quotation"),
        ("date,name,weight\n" + "".join(f"2020-03-0{1 + n // 2},P{n},{60 + n}\n" for n in range(8)), "--line-list"),
        ("date,note\n2020-03-01,a\n2020-03-02,b", "--line-list"),
    ],
)
def test_what_is_ambiguous_names_its_remedy(write, text, complaint):
    with pytest.raises(KermackError, match=complaint):
        read_counts(write("cases.csv", text))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("8,4.5\n1,6", None),
        ("8;4,5\n1;6", None),
        ("8 4.5\n1 6", None),
        ("Contacts\n\n;a;b\na;8;4,5\nb;1;6\nTotal;9;10,5\nSource: a survey", ["a", "b"]),
        ('"a" "b"\n"a" 8 4.5\n"b" 1 6', ["a", "b"]),
        ("b,a,age\n4.5,8,a\n6,1,b", ["a", "b"]),
        ("age,0,15\n0,8,4.5\n15,1,6", ["0", "15"]),
        (",0,1\n0,8,4.5\n1,1,6", ["0", "1"]),
    ],
)
def test_grids(write, text, labels):
    grid = read_grid(write("contacts.csv", text))
    assert (grid.values.tolist(), grid.row_labels, grid.column_labels) == ([[8, 4.5], [1, 6]], labels, labels)


@pytest.mark.parametrize(
    "text",
    [
        "age,n\n0-4,\n5-9,3\n10-14,2",
        "age,n\nyoung,3\nold,NA",
        "#N/A,1\n2,3",
        "a,b\n1,\n2,3",
        "1,2\n3,x\n4,5",
        "1,2\n3,x",
        "1,2,3\n4,5\n6,7,8",
    ],
)
def test_a_grid_with_a_hole_is_refused(write, text):
    with pytest.raises(KermackError, match="line"):
        read_grid(write("contacts.csv", text))


@pytest.mark.parametrize(
    ("text", "decimal"), [("a\t120,500\nb\t850,300", "point"), ("age;n\na;120.500\nb;850.300", "comma")]
)
def test_a_grid_that_could_hold_thousands_needs_its_decimal_mark(write, text, decimal):
    path = write("people.csv", text)
    with pytest.raises(KermackError, match="fraction or thousands"):
        read_grid(path)
    assert read_grid(Reading(path, decimal=decimal)).values.tolist() == [[120_500], [850_300]]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_survive_any_convention(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert number(text, "point" if marks[1] == "." else "comma") == cents / 100


CELLS = st.sampled_from(
    [
        "",
        "date",
        "cases",
        "week",
        "year",
        "1",
        "2020",
        "-3",
        "1.234",
        "2020-03-01",
        "13/3/20",
        "2020-W09",
        '"',
        "Total",
        "é",
    ]
)


@given(st.lists(st.lists(CELLS | st.text(max_size=3), max_size=4), max_size=6), st.sampled_from(",;\t"))
def test_any_text_is_read_or_refused_in_words(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("\n".join(map(separator.join, rows)).encode())
    for read in (read_counts, read_grid):
        try:
            read(path)
        except KermackError as error:
            assert "any.csv" in str(error)


MERGED = "place,day,cases\nA,1,1\n,2,2\n,3,3\nB,1,10\n,2,20\n,3,30"


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("week,cases\n51,1\n52,2\n1,3\n2,4", {}, "line 4.*start again at 1 after 52"),
        ("week,cases\n2,4\n1,3\n53,2\n52,1", {}, "line 3.*start again at 1 after 53"),
        ("day,place,cases\n30,A,1\n30,B,1\n31,A,2\n31,B,2\n1,A,3\n1,B,3", {}, "line 6.*Give whole dates"),
        (MERGED, {"where": {"place": "B"}}, "line 3, column 'place'.*Fill each name down"),
        (MERGED, {"by": "place"}, "Fill each name down"),
        ("date,cases\n2018,5\n2019,7\n2020,6", {}, "neither dates nor days"),
        (CLEAN, {"column": ["cases", "Cases"]}, "one column twice"),
    ],
)
def test_what_would_be_misread_is_refused(write, text, options, complaint):
    with pytest.raises(KermackError, match=complaint):
        read_counts(write("cases.csv", text), **options)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("t,cases\n0.0,1\n1.0,2\n2.0,3", [0, 1, 2]),
        ("week,place,cases\n51,A,1\n52,A,2\n1,B,3\n2,B,4", [7, 14, 357, 364]),
        ("day,cases\n" + "\n".join(f"{day},5" for day in range(30, 0, -1)), list(range(1, 31))),
    ],
)
def test_day_numbers(write, text, days):
    assert read_counts(write("cases.csv", text)).dropna()["date"].tolist() == days


def test_a_column_for_each_place_is_a_running_total_if_every_header_says_so(write):
    with pytest.warns(KermackWarning, match="running totals"):
        table = read_counts(write("c.csv", "day,A cumulative,B cumulative\n1,1,2\n2,3,5\n3,6,9"), by="column")
    assert table["count"].tolist() == [1, 2, 3, 2, 3, 4]


@pytest.mark.parametrize(("slip", "lost"), [(110, [10, 11]), (1_900, [10, 11]), (985, [10])])
def test_a_mistyped_running_total_does_not_become_a_spike(slip, lost):
    totals = np.arange(100, 2_100, 100)
    totals[10] = slip
    counts = read_counts(daily(totals), cumulative=True)["count"]
    assert np.flatnonzero(counts.isna()).tolist() == lost


def test_daily_rows_that_turn_weekly_are_named():
    table = daily([10] * 14 + [70] * 28).iloc[[*range(14), 20, 27, 34, 41]]
    with pytest.warns(KermackWarning, match="daily rows turn weekly on 2020-03-21"):
        read_counts(table)
    assert read_counts(table, gaps="spread")["count"].tolist() == [10] * 42
