"""Scenarios, sweeps, sensitivity and the best policy, for a model at its values or for a fit."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.api.fit import Fit
from kermack.api.model import FilePath, Model
from kermack.errors import KermackError, warn
from kermack.files import check_writable, write_bytes

if TYPE_CHECKING:
    import pandas as pd

    from kermack.api.asking import Request
    from kermack.report.policy_sections import AnyResult

_SETTINGS = ("ask", "parameters", "days", "engine", "dt", "seed", "threads")


class Answer:
    """What `scenarios`, `sweep`, `sensitivity` and `optimize` return."""

    __slots__ = ("_result",)

    def __init__(self, result: "AnyResult") -> None:
        self._result = result
        warn(filter(None, [result.subject.warning, *result.notes]))

    def table(self) -> "pd.DataFrame":
        """The command's table."""
        import pandas as pd

        from kermack.report.tables import headed_by

        parts = [pd.DataFrame(headed_by(self._result.subject.warning, part)) for part in self._result.tables()]
        return pd.concat(parts, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        from kermack.report.tables import json_text

        return dict(json.loads(json_text(self._result.summary())))

    def chart(self) -> Any:
        """An Altair chart."""
        from kermack.report.charts import styled
        from kermack.report.policy_sections import chart_of

        return styled(chart_of(self._result))

    def report(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Writes one HTML page."""
        from kermack.report.policy_sections import policy_page

        check_writable(Path(path), overwrite)
        write_bytes(Path(path), policy_page(self._result).encode())
        return Path(path)

    def __repr__(self) -> str:
        from kermack.report.policy_sections import finding_of

        return "\n".join(filter(None, [self._result.subject.warning, str(finding_of(self._result))]))


def scenarios(model: Model | Fit | FilePath, *, runs: int | None = None, **settings: Any) -> Answer:
    """Each outcome under each scenario, with its paired difference from the baseline."""
    from kermack.engines.jobs import on_cluster
    from kermack.policy.scenarios import run_scenarios

    cluster = settings.pop("cluster", None)
    for name in settings.keys() - _SETTINGS:
        raise TypeError(f"scenarios() got an unexpected keyword argument '{name}'")
    subject = _request(model, settings).subject()
    with on_cluster(cluster):
        return Answer(run_scenarios(subject, runs))


def sweep(model: Model | Fit | FilePath, question: str | None = None, **keys: Any) -> Answer:
    """Outcomes over one or two parameters. The keys are those of a [sweep] table, and the common settings."""
    return _answer("sweep", model, question, keys)


def sensitivity(model: Model | Fit | FilePath, question: str | None = None, **keys: Any) -> Answer:
    """Which parameters matter most. The keys are those of a [sensitivity] table, and the common settings."""
    return _answer("sensitivity", model, question, keys)


def optimize(model: Model | Fit | FilePath, question: str | None = None, **keys: Any) -> Answer:
    """The best policy, checked on fresh runs. The keys are those of an [optimize] table, and the common settings."""
    return _answer("optimize", model, question, keys)


def _answer(kind: str, model: Model | Fit | FilePath, name: str | None, keys: dict[str, Any]) -> Answer:
    from kermack.engines.jobs import on_cluster
    from kermack.policy.answers import answer

    cluster, own = keys.pop("cluster", None), {key: value for key, value in keys.items() if key not in _SETTINGS}
    subject, question = _request(model, keys).question(kind, name, own)
    with on_cluster(cluster):
        return Answer(answer(subject, question))


def _request(model: Model | Fit | FilePath, keys: Mapping[str, Any]) -> "Request":
    from kermack.api.asking import Request

    if not isinstance(model, Model | Fit | str | os.PathLike):
        raise KermackError("Give a Model, a Fit, the path of either, or an example's name.")
    source = model._definition if isinstance(model, Model) else model._posterior if isinstance(model, Fit) else model
    return Request(source, **{key: keys[key] for key in _SETTINGS if key in keys})
