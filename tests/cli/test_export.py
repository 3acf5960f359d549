import io
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from kermack.model.build import build_model, source_of_tables
from kermack.model.parser import parse_expression
from kermack.report.diagram import diagram_file
from kermack.report.latex import expression_latex, latex_document

SVG = "{http://www.w3.org/2000/svg}"


def test_a_model_goes_to_sbml_and_back_to_a_model_file(command):
    assert "does not have [scenarios]" in command("export", "sir", "--out", "sir.xml").stderr
    command("export", "sir.xml", "--out", "again.toml")
    first, second = (
        pd.read_csv(io.StringIO(command("simulate", m, "--days", 60).stdout)) for m in ("sir", "again.toml")
    )
    pd.testing.assert_frame_equal(first, second[first.columns], rtol=1e-6)
    assert "exists" in command("export", "sir.xml", "--out", "again.toml", expect=2).stderr
    assert "never overwritten" in command("export", "sir.xml", "--out", "sir.xml", "--force", expect=2).stderr


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("tex", b"\\documentclass")])
def test_the_ending_chooses_the_form(ending, start, command, tmp_path):
    command("export", "regions", "--out", f"model.{ending}")
    assert (tmp_path / f"model.{ending}").read_bytes().startswith(start)


def test_another_ending_is_refused(command):
    assert ".xml, .sbml, .tex" in command("export", "sir", "--out", "sir.docx", expect=2).stderr


def test_the_diagram_joins_every_end_of_a_flow():
    flows = {"binding": "2 A + B -> C + D : A * B", "loss": "C -> : C"}
    model = build_model(source_of_tables({"compartments": dict.fromkeys("ABCD", 1), "flows": flows}))
    picture = ElementTree.fromstring(diagram_file(model, ["C"], "svg"))
    texts = {text.text: float(text.get("x")) for text in picture.iter(f"{SVG}text")}
    assert texts["A"] == texts["B"] < texts["binding (2 A + B → C + D)"] < texts["C"] == texts["D"] < texts["loss"]
    lines = [path for path in picture.iter(f"{SVG}path") if path.get("class") == "flow"]
    assert ["marker-end" in line.attrib for line in lines] == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("β * S * I / N", r"\frac{\beta \, S \, I}{N}"),
        ("(a - b) * -(c + d)", r"\left(a - b\right) \, \left(-\left(c + d\right)\right)"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("(a / b)^2 + (-a)^2", r"{\left(\frac{a}{b}\right)}^{2} + {\left(-a\right)}^{2}"),
        ("2 * 3 * (1 / 7)", r"2 \times 3 \times \frac{1}{7}"),
        ("gamma_H * I0 * my_rate", r"\gamma_{H} \, I_{0} \cdot \textit{my\_rate}"),
        ("2.5e-7^t", r"{\left(2.5 \times 10^{-7}\right)}^{t}"),
        ("1 if t <= 3 else 0", r"\begin{cases} 1 & \text{if } t \le 3 \\ 0 & \text{otherwise} \end{cases}"),
    ],
)
def test_latex_keeps_the_meaning(text, latex):
    assert expression_latex(parse_expression(text)) == latex


def test_a_users_text_is_not_latex():
    text = r"\input{secret} 50% & $x$ ^^5cinput"
    tables = {"compartments": {"I": 1}, "flows": {"out": "I -> : I"}, "observe": {text: "poisson(I)"}}
    document = latex_document(build_model(source_of_tables({"name": text, "description": text, **tables})))
    assert document.count(r"\textbackslash{}input\{secret\} 50\% \& \$x\$ \^{}\^{}5cinput") == 3
    assert not re.search(r"\\input|\^\^", document)
    assert r"\frac{d{I}}{dt} &= -I" in document
