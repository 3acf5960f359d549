"""The documentation's examples run, and the public API is what it describes."""

import re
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
