"""An exported model is valid SBML, and gives the same curves in libroadrunner and when it is read back."""

import libsbml
import numpy as np
import pytest
from sbml_files import run_in_roadrunner

import kermack
from kermack.examples import example_paths, read_source
from kermack.model.build import build_model
from kermack.model.sbml.writing import left_out_of_sbml, sbml_bytes

AWKWARD = """
name = "A <b> &amp; \\u0001 Huế"
show = ["tests"]
[compartments]
"nhiễm" = "time * β"
time_ = { value = 50, stages = 3 }
empty = 0
[parameters]
"β" = 0.5
beta = "2 * β"
time = 300
doses = { schedule = [[0, 1], [4, 6]] }
[derived]
tests = "(t > 2.5) + (1 if β and not t > 6.5 else -2) + floor(t / 3 + 0.1) + sqrt(abs(sin(pi * t / 7)) + 1)"
[flows]
pairing = "2 nhiễm -> time_ : beta * nhiễm^2 / N + empty / empty * nhiễm"
leaving = "time_ -> : min(0.3, 1, β) * time_"
arriving = "-> nhiễm : doses + max(tests, 0) * exp(-log(2))"
[events]
"a <wave>" = { when = "t >= 5.5", set = { "β" = "β / 4", "nhiễm" = "nhiễm + 40" } }
never = { when = "t < 1", set = { empty = 9 }, at_start = false }
"""


def assert_same_curves(name, tmp_path, days):
    model, path = build_model(read_source(name)), tmp_path / "exported.xml"
    path.write_bytes(sbml_bytes(model))
    document = libsbml.readSBMLFromString(path.read_text(encoding="utf-8"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()
    exported = document.getModel()
    ids = {e.getName(): e.getId() for e in (*exported.getListOfSpecies(), *exported.getListOfParameters())}
    columns = [*model.shown_compartments, *model.shown_values]
    own, again = (kermack.load(m).simulate(engine="ode", days=days).isel(run=0) for m in (name, path))
    expected = np.array([own[column] for column in columns])
    for found in (run_in_roadrunner(path, map(ids.get, columns), days, step=0.5), [again[ids[c]] for c in columns]):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-8 * np.median(expected.max(axis=1)))
    return exported.getName()


@pytest.mark.parametrize("name", example_paths())
def test_each_example(name, tmp_path):
    assert_same_curves(name, tmp_path, days=100)


def test_awkward_names_stages_schedules_and_events(write, tmp_path):
    assert assert_same_curves(write("model.toml", AWKWARD), tmp_path, days=12) == "A <b> &amp;   Huế"


def test_what_sbml_cannot_hold_is_named():
    (note,) = left_out_of_sbml(build_model(read_source("relapse")))
    assert "[noise] and the sde engine" in note
    assert left_out_of_sbml(build_model(read_source("city"))) == []
