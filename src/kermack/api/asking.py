"""From a user's arguments to a subject and a question. The commands and the Python functions share this."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kermack.api.engines import engine_for
from kermack.engines.random import chosen_seed
from kermack.engines.threads import thread_count
from kermack.errors import KermackError, listing, shorten, suggest, whole_number
from kermack.examples import read_source
from kermack.inference.posterior import Posterior
from kermack.model import limits
from kermack.model.build import build_model
from kermack.model.checks import names_used
from kermack.model.definition import Definition
from kermack.model.overlay import named_tables, with_questions
from kermack.model.parser import normal_name
from kermack.model.policy import Question
from kermack.model.policy_tables import UNNAMED
from kermack.model.source import Source
from kermack.model.values import fixed_at
from kermack.model.writing import toml_text
from kermack.policy.subject import Subject, scenario_end

_HINTS = {
    "sweep": "Say what to vary, as in --vary beta=0.1:0.5, or add a [sweep] table.",
    "optimize": "Give --lever NAME=MIN:MAX and --minimize OUTCOME, or add an [optimize] table.",
}


@dataclass(frozen=True)
class Request:
    source: Definition | Posterior | str | os.PathLike[str]
    #: Further tables: a file of them, or the tables themselves.
    ask: Mapping[str, Any] | str | os.PathLike[str] | None = None
    parameters: Mapping[str, float] | None = None
    days: int | None = None
    engine: str | None = None
    dt: float | None = None
    seed: int | None = None
    threads: int | None = None

    def subject(self) -> Subject:
        return self._subject(*self._opened())

    def question(self, kind: str, name: str | None, keys: Mapping[str, Any]) -> tuple[Subject, Question]:
        """`keys` change one of the file's questions. If they say what to vary and none is named, they are a new one."""
        model, posterior = self._opened()
        keys, entries = {key: v for key, v in keys.items() if v is not None}, named_tables(model.source).get(kind, {})
        if name is not None and (name := normal_name(name)) not in entries:
            raise KermackError(f"{model.source.name} has no [{kind}.{shorten(name)}]. {suggest(name, entries)}")
        if name is None and entries and not keys.keys() & {"vary", "levers"}:
            if len(entries) > 1:
                raise KermackError(f"{model.source.name} asks {listing(entries)}. Pick one with --question.")
            name = next(iter(entries))
        if name is None and kind in _HINTS and not keys.keys() & {"vary", "levers"}:
            raise KermackError(f"{model.source.name} has no [{kind}] table. {_HINTS[kind]}")
        if keys or name is None:
            replaced = {"minimize", "maximize"} if keys.keys() & {"minimize", "maximize"} else set()
            entry = {key: value for key, value in entries.get(name, {}).items() if key not in replaced} | keys
            name = name or UNNAMED
            model = with_questions(model, _source_of({kind: {name: entry}}), posterior is not None)
        return self._subject(model, posterior), next(q for q in model.questions.asked if q.path == (kind, name))

    def _opened(self) -> tuple[Definition, Posterior | None]:
        source = self.source
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".nc":
            from kermack.inference.storage import load_posterior

            source = load_posterior(Path(source))
        elif isinstance(source, str | os.PathLike):
            source = build_model(read_source(source))
        model, posterior = (source.model, source) if isinstance(source, Posterior) else (source, None)
        if self.ask is not None:
            more = _source_of(self.ask) if isinstance(self.ask, Mapping) else read_source(self.ask)
            model = with_questions(model, more, posterior is not None)
        return model, posterior

    def _subject(self, model: Definition, posterior: Posterior | None) -> Subject:
        for name in self.parameters or () if posterior else ():
            if names_used(model) & {*model.parameters_named(name)}:
                raise KermackError(f"The fit rests on '{shorten(name)}' as it was. Set it in a scenario, or fit again.")
        if posterior is not None and (self.engine, self.dt) != (None, None):
            raise KermackError(
                "A fit keeps the engine and the step that it was made with. Leave them out, or fit again."
            )
        model = fixed_at(model, self.parameters)
        subject = Subject(
            model,
            engine_for(model, self.engine, self.dt) if posterior is None else posterior.engine,
            posterior,
            scenario_end(model, None if posterior is None else posterior.observed),
            chosen_seed(posterior.seed if posterior and self.seed is None else self.seed),
            thread_count(self.threads),
        )
        if self.seed is None and not subject.is_uncertain:
            subject = replace(subject, seed=0)  # With nothing left to chance, one question has one answer.
        return subject if self.days is None else replace(subject, end=whole_number("days", self.days, 1, limits.DAYS))


def _source_of(tables: Mapping[str, Any]) -> Source:
    return Source("The question", toml_text(tables), Path.cwd(), from_file=False)
