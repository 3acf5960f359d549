"""A fit as a NetCDF file with ArviZ's groups. It holds the model's text and the data, so it stands alone."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from kermack.arrays import Floats
from kermack.engines.engine import Engine
from kermack.errors import KermackError
from kermack.files import read_start
from kermack.inference.observed import Observed
from kermack.inference.posterior import Posterior
from kermack.model.build import build_model
from kermack.model.drift import path_name
from kermack.model.source import Source
from kermack.version import __version__

FORMAT = 1
_FORMAT_KEY, _WALKS = "kermack_format", "unconstrained_posterior"


def draws_dataset(draws: Mapping[str, Floats]) -> xr.Dataset:
    chains, length = next(iter(draws.values())).shape
    variables = {_stored_name(name): (("chain", "draw"), values) for name, values in draws.items()}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(length)})


def posterior_dataset(posterior: Posterior) -> xr.Dataset:
    dataset = draws_dataset(posterior.draws).drop_vars(_steps_of(posterior))
    for name, (days, values) in posterior.paths.items():
        dataset[path_name(name)] = xr.DataArray(values, {f"{name} day": days}, ("chain", "draw", f"{name} day"))
    return dataset.assign_attrs(posterior.verdict)


def _steps_of(posterior: Posterior) -> list[str]:
    return [name for name in posterior.draws if name not in posterior.model.priors]


def posterior_bytes(posterior: Posterior) -> bytes:
    model, engine, observed = posterior.model, posterior.engine, posterior.observed
    draws = posterior_dataset(posterior)
    stats = {"lp": posterior.log_density, "filter_key": posterior.filter_keys}
    settings = {
        "source": model.source.name,
        "start": model.start and model.start.isoformat(),
        "overrides": dict(model.overrides),
        "engine": {"name": engine.label, "step": engine.step, "tolerance": engine.tolerance},
        "data": {"name": observed.name, "past": observed.past, "interval": observed.interval},
        "attachments": model.source.attachments,
        "particles": posterior.particles,
        "ended_by": posterior.ended_by,
        "notes": posterior.notes,
    }
    about = {_FORMAT_KEY: FORMAT, "inference_library": "kermack", "inference_library_version": __version__}
    about |= {"seed": posterior.seed, "model": model.source.text, "settings": json.dumps(settings)}
    rows = {"t": observed.times, "column": list(model.observations)}
    groups = {
        "/": xr.Dataset(attrs=posterior.verdict | about),
        "posterior": draws,
        "sample_stats": xr.Dataset(
            {name: (("chain", "draw"), values) for name, values in stats.items()},
            {axis: draws[axis] for axis in ("chain", "draw")},
        ),
        "observed_data": xr.Dataset({"value": (("t", "column"), observed.values)}, rows),
        "constant_data": xr.Dataset(
            {"fitted": (("t", "column"), observed.fitted), "since": ("t", observed.edges[:-1])}, rows
        ),
    }
    if steps := _steps_of(posterior):
        groups[_WALKS] = draws_dataset({name: posterior.draws[name] for name in steps})
    # HDF5 crashes rather than fails when a disk is full, so the file is made in memory.
    return bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def _is_saved_fit(path: Path) -> bool:
    try:
        with xr.open_dataset(path, engine="h5netcdf") as root:
            return _FORMAT_KEY in root.attrs
    except (OSError, ValueError):
        return False


def load_posterior(path: Path) -> Posterior:
    read_start(path, 1)
    if not _is_saved_fit(path):
        raise KermackError(f"{path} is not a fit saved by Kermack, or is damaged. Give a posterior.nc, or fit again.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if tree.attrs[_FORMAT_KEY] > FORMAT:
                message = f"has format {tree.attrs[_FORMAT_KEY]}, and this Kermack reads up to {FORMAT}"
                raise KermackError(f"{path} {message}. Upgrade Kermack.")
            return _posterior_of(tree.load())
    except (OSError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise KermackError(f"{path} is damaged ({error}). Fit again.") from None


def _posterior_of(tree: Any) -> Posterior:
    settings = json.loads(tree.attrs["settings"])
    model = build_model(
        Source(settings["source"], tree.attrs["model"], attachments=settings.get("attachments", {}))
    ).with_values(settings["overrides"])
    model = replace(model, start=settings["start"] and dt.date.fromisoformat(settings["start"]))
    observed = Observed(
        edges=np.append(tree["constant_data/since"].values[0], tree["observed_data/t"].values),
        values=tree["observed_data/value"].values,
        fitted=tree["constant_data/fitted"].values,
        **settings["data"],
    )
    walks = {str(name): steps.values for name, steps in tree[_WALKS].items()} if _WALKS in tree else {}
    return Posterior(
        model,
        Engine.chosen(model, **settings["engine"]),
        observed,
        {name: tree["posterior"][_stored_name(name)].values for name in model.priors} | walks,
        tree["sample_stats/lp"].values,
        tree["sample_stats/filter_key"].values,
        settings["particles"],
        int(tree.attrs["seed"]),
        settings["ended_by"],
        tuple(settings["notes"]),
    )


def _stored_name(parameter: str) -> str:
    """ArviZ keeps `chain` and `draw` for its axes, and NetCDF keeps the slash for its groups."""
    parameter = parameter.replace("/", "∕")
    return f"{parameter} (parameter)" if parameter in ("chain", "draw") else parameter
