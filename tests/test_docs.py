"""The documentation's examples run, and the public API is what it describes."""

import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import kermack

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    found = [
        (page, re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)) for page in PAGES
    ]
    return [pytest.param(block, id=f"{page.stem}-{n}") for page, own in found for n, block in enumerate(own)]


@pytest.mark.parametrize("text", [block for block in blocks("toml") if "[compartments]" in block.values[0]])
def test_each_model_simulates(text, write):
    model = kermack.load(write("model.toml", text))
    for scenario in (None, *model.scenarios):
        assert model.simulate(scenario=scenario, seed=1).to_array().max() > 0


@pytest.mark.parametrize("code", blocks("python"))
def test_each_script_runs(code, tmp_path):
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in (*kermack.__all__, *vars(kermack.Model), *vars(kermack.Fit), *vars(kermack.Analysis)):
        assert name.startswith("_") or f"`{name}" in manual


def model_of(page):
    return re.search(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_tutorial_can_be_followed(command, write, tmp_path):
    lines = re.findall(r"(?m)^kermack (.*)", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"))
    for arguments in (shlex.split(line, comments=True) for line in lines):
        if arguments[0] == "check":
            write("flu.toml", model_of("tutorial.md"))
        command(*arguments)
    assert kermack.load_fit(tmp_path / "flu-report" / "posterior.nc").converged


def test_the_how_to_models_read_their_data_and_can_give_them(shared, write):
    kikwit = kermack.load(write("kikwit.toml", model_of("kikwit.md")))
    assert -450 < kikwit.loglik(shared / "cases" / "ebola_kikwit_1995.csv", particles=2_000, seed=1) < -380
    provinces = shared / "cases" / "vietnam_provinces_cumulative_2021.csv"
    counts = kermack.read_counts(provinces, column="Hồ Chí Minh city", cumulative=True)
    city = kermack.load(write("city.toml", model_of("ho-chi-minh-city.md")))
    assert city.loglik(counts.rename(columns={"count": "cases"})) > -math.inf


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
