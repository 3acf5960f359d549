"""Reports in Vietnamese: nothing lacks its translation, and no number changes its meaning."""

import html
import re
from string import Formatter

import pytest
from babel.messages.pofile import read_po
from helpers import SCHOOL
from messages import ROOT, messages
from typer.testing import CliRunner

import kermack
from kermack.cli.main import app
from kermack.data.counts import read_counts
from kermack.data.reading import Reading
from kermack.language import catalogue, tr
from kermack.report.wording import figure
from kermack.retelling import retold

ENGLISH = re.compile(r"\b(the|and|of|is|are|with|from|not|for|days?|each)\b", re.IGNORECASE)


def fields(message):
    return {field for _, field, _, _ in Formatter().parse(message) if field}


def entries(name):
    with (ROOT / "locale" / "vi" / f"{name}.po").open("rb") as file:
        return [entry.id for entry in read_po(file) if entry.id]


def test_every_message_has_a_translation_with_the_same_fields():
    assert [message for message in messages() if message not in catalogue("vi")] == []
    assert [message for message, own in catalogue("vi").items() if fields(message) != fields(own)] == []


def test_no_translation_is_of_words_that_are_gone():
    assert set(entries("report")) <= set(messages())
    sources = " ".join(p.read_text(encoding="utf-8") for p in ROOT.rglob("*") if p.suffix in (".py", ".toml"))
    words = set(re.findall(r"\w+", sources.lower()))
    assert [note for note in entries("notes") if set(re.findall(r"\w\w+", note.lower())) - words] == []


def test_numbers_dates_and_lists_are_local_and_english_is_untouched():
    note = "a.csv: the 1,200 rows before the model starts are not used. Words 1.5 of my own."
    assert retold(note) == note
    with kermack.speaking("vi"):
        assert [figure(x, 4) for x in (1234, 0.25, 2.5e6, -1.5)] == ["1.234", "0,25", "2,5 triệu", "−1,5"]
        assert tr("day {number}", number=1.5) == "ngày thứ 1,5"
        assert retold(note) == "a.csv: 1.200 hàng trước khi mô hình bắt đầu không được dùng. Words 1.5 of my own."
        assert retold("'5,000' is read as two numbers.") == "'5,000' được đọc là hai số."
    with pytest.raises(kermack.KermackError, match="en and vi"), kermack.speaking("fr"):
        pass


def english_in(page):
    text = re.sub(r"<(style|script|pre|math)\b.*?</\1>", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert '<html lang="vi">' in text
    return [line.strip() for line in html.unescape(re.sub(r"<[^>]+>", "\n", text)).split("\n") if ENGLISH.search(line)]


def test_a_fit_that_has_not_converged_says_so_in_vietnamese_however_it_was_made(tmp_path):
    fit = kermack.load("school").fit(SCHOOL, engine="binomial", dt=1, seed=1, draws=8)
    with kermack.speaking("vi"):
        page = fit.report(tmp_path)
    assert "CHƯA HỘI TỤ. Đừng dựa vào" in page.read_text(encoding="utf-8") and english_in(page) == []


@pytest.mark.parametrize("name", ["seir", "relapse", "city-seasons"])
def test_the_examples_reports(name, tmp_path):
    with kermack.speaking("vi"):
        assert english_in(kermack.load(name).report(tmp_path, seed=1)) == []


@pytest.mark.parametrize("words", ["rt --si-mean 4.7 --si-sd 2.9", "forecast", "backtest"])
def test_the_reports_on_counts(words, write, tmp_path, monkeypatch):
    rows = [f"2024-01-{day:02},{-2 if day == 9 else 40 + 7 * day % 23}" for day in range(1, 32) if day != 5]
    write("ca.csv", "\n".join(["ngày,số ca", *rows]))
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(app, f"{words} ca.csv --report r.html --lang vi", catch_exceptions=False)
    assert english_in(tmp_path / "r.html") == [] and "/01/2024" in (tmp_path / "r.html").read_text(encoding="utf-8")


DAYS = [f"2024-01-{day:02}" for day in range(1, 29)]


@pytest.mark.parametrize(
    ("heads", "rows", "options"),
    [
        ("ngày,cumulative", [(day, 500 + 9 * n - 20 * (n == 9)) for n, day in enumerate(DAYS)], {}),
        ("ngày,ca", [(day, 9000 if n == 14 else 20.5 + n % 3) for n, day in enumerate(DAYS)], {}),
        ("ngày,ca", [(day, 9000 if n == 14 else 20 + n % 3) for n, day in enumerate(DAYS)], {"spikes": "missing"}),
        ("ngày,ca", [(day, 9 + n % 4) for n, day in enumerate([*DAYS, DAYS[3]])], {"repeats": "first"}),
        ("ngày,ca", [(day, 9 + n % 4) for n, day in enumerate([*DAYS, DAYS[3]])], {"repeats": "sum"}),
        ("tuần,ca", [(f"2024-W{week:02}", 9 + week % 4) for week in range(1, 20)], {}),
        ("ngày,ca", [(f"2024-{month:02}", 9 + month % 4) for month in range(1, 13)], {"date_format": "month"}),
        ("ngày,ca", [(45_000 + n, 9 + n % 4) for n in range(20)], {}),
    ],
)
def test_what_is_said_about_a_table_is_translated(heads, rows, options, write):
    file = write("ca.csv", "\n".join([heads, *(f"{when},{count}" for when, count in rows)]))
    counts = read_counts(Reading(file, **options))
    with kermack.speaking("vi"):
        said = [retold(text.replace(str(file), "ca.csv")) for text in (*counts.notes, *counts.account.values())]
    assert [text for text in said if ENGLISH.search(re.sub(r"--[\w-]+", "", text))] == []
