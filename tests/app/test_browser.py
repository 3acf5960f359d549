"""The app and the reports in a real browser. The `page` fixture fails on a console error or an outside request."""

import io
from pathlib import Path

import pandas as pd
import pytest

import kermack
from kermack.cli.main import app as commands

HOSTILE = "<img src=x onerror=alert(1)>"


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return Path(download.value.path()).read_bytes()


def open_report(page, job):
    page.wait_for_selector(f"#{job} .view:not(.stale) a.main, #{job} .fault:not([hidden])")
    assert page.text_content(f"#{job} .fault") == ""
    with page.context.expect_page() as opened:
        page.click(f"#{job} a.main")
    opened.value.wait_for_selector(".chart svg")
    return opened.value


def test_a_slider_moves_r0_and_the_curves_and_all_survives_a_change_of_language(page):
    page.goto("/")
    settled(page)
    curve = page.locator("#curves .mark-line path").first
    before = curve.get_attribute("d")
    assert page.inner_text("#r0") == "1.5"

    page.get_by_role("slider", name="beta").fill("0.59")
    page.get_by_role("slider", name="beta").press("ArrowRight")
    settled(page)
    assert page.inner_text("#r0") == "3"
    assert curve.get_attribute("d") != before
    assert "0.6" in page.inner_text("#values")
    assert page.inner_text("#command code").startswith("kermack simulate sir --set beta=0.6 ")

    page.click("#pin")
    page.select_option("[name=engine]", "binomial")
    settled(page)
    assert page.locator("#curves .mark-line path[stroke-dasharray]").count() == 3
    assert page.locator("#curves .mark-area path").count() == 6

    page.click("text=Tiếng Việt")
    shows(page, "#figures", "Hệ số lây nhiễm cơ bản")
    assert page.inner_text("#r0") == "3"
    assert "0,6" in page.inner_text("#values") and "100.000" in page.text_content("#curves")
    assert page.inner_text("#command code").endswith(" --lang vi")
    assert b"beta = 0.6 " in downloaded(page, "[data-file='model.toml']")
    page.set_viewport_size({"width": 360, "height": 700})
    settled(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_broken_model_shows_its_line_and_a_mended_one_takes_a_dated_measure(page):
    page.goto("/")
    page.click("#edit")
    text = page.input_value("#text").replace('name = "SIR"', f'name = "{HOSTILE}"\nstart = 2024-01-01')
    page.fill("#text", text.replace("gamma * I", "gama * I"))
    shows(page, "#fault", "Did you mean 'gamma'?")
    line = next(n for n, own in enumerate(text.split("\n"), 1) if "gamma * I" in own)
    assert f"line {line}:" in page.inner_text("#fault")
    assert page.inner_text("#lines mark") == str(line)

    page.fill("#text", text)
    shows(page, "#title", HOSTILE)
    page.fill("#measure [name=start]", "2024-01-11")
    page.fill("#measure [name=factor]", "0")
    page.click("#measure button")
    shows(page, "#figures", "11 January 2024")
    settled(page)
    assert page.locator("#curves .mark-line path").first.bounding_box()["width"] > 500
    assert page.locator("img").count() == 0

    page.click("#make-report")
    assert "my_measures" in open_report(page, "report").inner_text("main")


def test_an_upload_gives_rt_and_a_forecast_to_download(page, cases):
    page.goto("/data")
    page.set_input_files("#file", cases)
    shows(page, "#account", "'Số ca'")
    page.select_option("[name=column]", "Tử vong")
    shows(page, "#account", "'Tử vong', read as")
    page.select_option("[name=column]", "Số ca")
    shows(page, "#account code", "--column 'Số ca'")

    page.fill("[name=si_mean]", "5")
    page.fill("[name=si_sd]", "2")
    page.click("#rt-form button")
    page.click("#forecast-form button")
    table = pd.read_csv(io.BytesIO(downloaded(page, "#forecast a:text('forecast.csv')")))
    assert table.value.tolist() == pytest.approx(kermack.forecast_counts(cases, column="Số ca").value.tolist())
    shows(page, "#rt .answer", "Rt is 1.")
    for job in ("rt", "forecast"):
        assert "kermack-" not in open_report(page, job).content()

    page.select_option("[name=column]", "Tử vong")
    assert page.inner_text("#forecast .view") == ""


def test_a_fit_can_be_cancelled_and_then_run_to_its_report(page):
    page.goto("/data")
    page.set_input_files("#file", Path(kermack.__file__).parent / "examples" / "school.csv")
    page.select_option("#fit-model", "school")
    page.click("#fit-form button")
    page.click("#fit .progress button")
    shows(page, "#fit .stage", "Cancelled.")
    page.click("#fit-form button")
    assert "boarding school" in open_report(page, "fit").inner_text("h1")
    assert float(page.inner_text("#fit tbody tr:has-text('beta') td:nth-child(2)")) == pytest.approx(1.73, abs=0.1)


def test_one_dose_for_the_hub_of_a_star_stops_the_outbreak(page, write):
    page.goto("/networks")
    page.set_input_files("#file", write("star.csv", "from,to\n" + "".join(f"=hub,p{n}\n" for n in range(19))))
    shows(page, "#description tr", "People20")
    page.locator("#doses-slider").fill("1")
    shows(page, "#doses .answer", "With 1 dose")
    assert "infects 5% of people" in page.inner_text("#doses .answer")
    assert downloaded(page, "#doses a:text('immunize.csv')").split() == [b"node", b"'=hub"]
    page.click("#make-report")
    assert "star.csv" in open_report(page, "network-report").inner_text("main")


@pytest.mark.parametrize("kind", ["backtest", "policy"])
def test_the_reports_that_only_commands_make(page, cases, tmp_path, kind):
    asked = {
        "backtest": ["backtest", str(cases), "--dates", "2", "--horizon", "7"],
        "policy": ["sweep", "sir", "--vary", "beta=0.2:0.4:3"],
    }
    commands([*asked[kind], "--report", str(tmp_path / "report.html")], standalone_mode=False)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("svg").count() > 0
