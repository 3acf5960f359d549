"""Keeps a long fit's state in the cache folder, so that it can go on after an interruption.

The file is JSON and plain arrays. Only the samplers' own classes are rebuilt from it, and nothing in it is run.
"""

import hashlib
import io
import json
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kermack.errors import KermackError, warn
from kermack.files import cache_folder, write_bytes
from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.draws import Draws
from kermack.inference.samplers.flow import Layer
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.proposals import Proposal
from kermack.inference.samplers.schedule import Sampler
from kermack.inference.samplers.tempering import Tempering
from kermack.inference.samplers.warmup import WarmUp

_CLASSES = {kind.__name__: kind for kind in (Chains, Draws, Layer, Mixture, Proposal, Sampler, Tempering, WarmUp)}
#: A checkpoint is written this often, unless that would take more than a fiftieth of the time.
SECONDS_APART = 2.0
_KEPT_SECONDS = 30 * 86_400


class Checkpoint:
    def __init__(self, *identity: Any) -> None:
        """`identity` holds everything that the draws depend on."""
        digest = hashlib.sha256(_packed(identity, dated=False))
        for source in sorted(Path(__file__).parent.rglob("*.py")):
            digest.update(source.read_bytes())
        self.path = cache_folder() / "checkpoints" / f"{digest.hexdigest()[:32]}.npz"
        self._due = time.monotonic() + SECONDS_APART

    def load(self) -> Any:
        """None if there is none."""
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as stored:
                numbers = {name: stored[name] for name in stored.files}
            return _decoded(json.loads(numbers["plan"].tobytes()), numbers)
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise KermackError(f"{self.path}: the checkpoint is damaged ({error}). Fit without --resume.") from None

    def offer(self, state: Any, urgent: bool) -> None:
        """Saves the state if that is due."""
        started = time.monotonic()
        if started < self._due and not (urgent and self._due < np.inf):
            return
        try:
            write_bytes(self.path, _packed(state, dated=True), ours=False)
            self._due = time.monotonic() + max(SECONDS_APART, 50 * (time.monotonic() - started))
        except KermackError as error:
            self._due = np.inf
            warn([f"This fit goes on, but cannot be resumed if it is stopped. {error}"])

    def discard(self) -> None:
        """Those that others left long ago go too."""
        with suppress(OSError):
            for path in self.path.parent.iterdir():
                if path == self.path or path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()


def _packed(state: Any, dated: bool) -> bytes:
    pools: dict[str, list[Any]] = {}
    plan = json.dumps(_encoded(state, pools, {})).encode()
    numbers: dict[str, Any] = {kind: np.concatenate(parts) for kind, parts in pools.items()}
    if not dated:
        return plan + b"".join(part.tobytes() for part in numbers.values())
    np.savez(file := io.BytesIO(), plan=np.frombuffer(plan, np.uint8), **numbers)
    return file.getvalue()


def _encoded(part: Any, pools: dict[str, list[Any]], used: dict[str, int]) -> Any:
    """Arrays of one type share a pool. Their layout is kept, because it decides the order of a product's sums."""
    if isinstance(part, np.ndarray):
        kind, order = part.dtype.name, np.argsort(part.strides, kind="stable")[::-1].tolist()
        pools.setdefault(kind, []).append(part.transpose(order).ravel())
        used[kind] = used.get(kind, 0) + part.size
        return {"array": [kind, used[kind] - part.size, used[kind], part.transpose(order).shape, order]}
    if isinstance(part, np.random.Generator):
        return {"random": part.bit_generator.state}
    if isinstance(part, list | tuple):
        return {type(part).__name__: [_encoded(item, pools, used) for item in part]}
    if type(part) in _CLASSES.values():
        return {type(part).__name__: {name: _encoded(value, pools, used) for name, value in vars(part).items()}}
    return part.item() if isinstance(part, np.generic) else part


def _decoded(part: Any, numbers: dict[str, Any]) -> Any:
    if not isinstance(part, dict):
        return part
    ((kind, content),) = part.items()
    if kind == "array":
        pool, first, last, shape, order = content
        return numbers[pool][first:last].reshape(shape).copy().transpose(np.argsort(order))
    if kind == "random":
        random = np.random.default_rng()
        random.bit_generator.state = content
        return random
    if kind in ("list", "tuple"):
        items = [_decoded(item, numbers) for item in content]
        return items if kind == "list" else tuple(items)
    rebuilt = object.__new__(_CLASSES[kind])
    vars(rebuilt).update({name: _decoded(value, numbers) for name, value in content.items()})
    return rebuilt
