import json
from xml.etree import ElementTree

import pytest
from helpers import sir

import kermack
from kermack.report.analysis_section import analysis_section


def test_the_commands_json(command):
    found = json.loads(command("analyze", "sis", "--set", "beta=0.8", "--critical", "beta", "--json").stdout)
    gamma = kermack.load("sis").parameters["gamma"]
    assert (found["R0"], found["critical"]["value"]) == pytest.approx((0.8 / gamma, gamma))
    assert [(state["kind"], state["stable"]) for state in found["equilibria"]] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert (found["R0_formula"], found["lyapunov_exponent"]) == ("beta / gamma", None)


def test_the_commands_text_and_charts(command, tmp_path):
    text = command("analyze", "relapse", "--plot", "charts.svg").stdout
    assert "the disease persists" in " ".join(text.split())
    drawn = " ".join(ElementTree.parse(tmp_path / "charts.svg").getroot().itertext())
    assert "Equilibria as A changes" in drawn
    assert "The threshold against noise" in drawn


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"critical": "bta"}, "Did you mean 'beta'"),
        ({"final_size": 58}, "Write 58% as 0.58"),
        ({"between": (0, 1)}, "Name that chart's parameter"),
        ({"bifurcation": "beta", "between": (1, 0)}, "the lower first"),
        ({"algebra_seconds": -1}, "must be a number from 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(kermack.KermackError, match=message):
        sir().analyze(**options)


def test_a_notebook_gets_typeset_text_that_stays_text():
    page = sir(name="<script>x</script>").analyze()._repr_html_()
    assert "<mfrac><mrow><mi>β</mi></mrow><mrow><mi>γ</mi></mrow></mfrac>" in page
    assert "<script>" not in page


def test_the_reports_section():
    page, summary = analysis_section(kermack.load("city-waning")._definition)
    assert summary["R0"] == pytest.approx(1.4)
    assert "<svg" in page
    assert "14,926.8" in page
    page, summary = analysis_section(kermack.Model({"A": 1}, {"decay": "A -> : A"})._definition)
    assert summary["R0"] is None
    assert page.count("No flow infects") == 1
