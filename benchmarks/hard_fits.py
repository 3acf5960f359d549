"""A thin, curved posterior: the mean of the china model with flat priors."""

import json
import re
import shutil
import tempfile
from pathlib import Path

from waiting import timed

FLAT = {"c0": (0, 50), "cu": (0, 50), "E0": (1, 200), "I0": (1, 100), "Eq0": (0, 100)}
FLAT |= dict.fromkeys(("k", "beta", "q", "delta_I", "delta_q", "gamma_I", "gamma_H", "alpha"), (0, 1))


def flat_china():
    from kermack.examples import example_paths

    original = example_paths()["china"]
    text = original.read_text(encoding="utf-8")
    for name, ends in FLAT.items():
        text = re.sub(rf'(?m)^({name} = .*prior = )"[^"]*"', rf'\1"uniform{ends}"', text)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(original.with_suffix(".csv"), folder)
        (path := Path(folder, "flat.toml")).write_text(text, encoding="utf-8")
        for seed in ("1", "2", "3"):
            seconds, output = timed("run", str(path), "--engine", "mean", "--seed", seed, "--out", folder, "--json")
            summary = json.loads(output)
            assert summary["converged"] and "cannot settle" in summary["findings"][0]
            found, total = summary["parameters"].values(), summary["forecast"]["columns"]["confirmed"]["total"]
            print(
                f"china, flat priors     {seconds:7.1f} s   (target 120 s)   seed {seed}, "
                f"R-hat {max(row['r_hat'] for row in found):.3f}, ESS {min(row['ess_bulk'] for row in found):.0f}, "
                f"total {total['q05']:.3g} to {total['q95']:.3g}",
                flush=True,
            )
