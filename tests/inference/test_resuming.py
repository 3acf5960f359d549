"""A fit that is stopped and resumed gives the draws of one that was not."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import kermack
from kermack.engines.engine import Engine
from kermack.inference import checkpoint, fitting
from kermack.inference.observed import read_observed
from kermack.progress import watched_by


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "cache_folder", lambda: tmp_path)
    return tmp_path / "checkpoints"


def fit(engine="ode", seed=1, **options):
    model, observed = read_observed(kermack.load("school")._definition)
    return fitting.fit_model(model, Engine.chosen(model, engine), observed, seed, **{"draws": 30} | options)


def same(first, second):
    return all(np.array_equal(first.draws[name], second.draws[name]) for name in first.draws)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_stopping_again_and_again_in_every_phase_changes_nothing(engine, folder, monkeypatch):
    unbroken, steps, stages = fit(engine), [0], set()
    offer = checkpoint.Checkpoint.offer
    monkeypatch.setattr(checkpoint.Checkpoint, "offer", lambda self, state, _: offer(self, state, steps[0] % 17 == 9))

    def interrupt(stage, share):
        steps[0] += 1
        if steps[0] % 17 == 0 and stage != "Simulating":
            stages.add(stage)
            raise KeyboardInterrupt

    while True:
        try:
            with watched_by(interrupt):
                resumed = fit(engine, resume=True)
            break
        except KeyboardInterrupt:
            continue
    assert {"Finding the best-fitting region", "Warming up", "Sampling"} <= stages
    assert same(resumed, unbroken) and not list(folder.iterdir())


def test_a_fit_that_ran_out_of_time_goes_on_as_if_it_had_not(folder):
    hurried = fit(seed=None, max_seconds=0)
    assert "--resume" in hurried.warning
    resumed = fit(seed=None, resume=True)
    assert resumed.seed == hurried.seed and same(resumed, fit(seed=hurried.seed))


def test_another_fits_checkpoint_is_not_used_and_a_damaged_one_is_refused(folder):
    fit(max_seconds=0)
    assert "began afresh" in fit(seed=2, resume=True).notes[0]
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(kermack.KermackError, match="damaged"):
        fit(resume=True)


def test_resuming_after_a_kill(command, tmp_path):
    from kermack.files import cache_folder

    def checkpoints():
        return set((cache_folder() / "checkpoints").glob("[!.]*.npz"))

    arguments, before = ["fit", "school", "--seed", str(os.getpid()), "--draws", "1000", "--json"], checkpoints()
    eager = "from kermack.inference import checkpoint as c; c.SECONDS_APART = 0.05; import kermack.__main__"
    with subprocess.Popen([sys.executable, "-c", eager, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not checkpoints() - before:
            time.sleep(0.05)
        process.kill()
    assert command(*arguments, "--resume").stdout == command(*arguments).stdout
