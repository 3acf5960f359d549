"""What has been released stays. To add to the list, run this file as a script."""

import inspect
import json
from pathlib import Path

import typer

import kermack
from kermack.cli.main import app

RELEASED = Path(__file__).parent / "fixtures" / "public.json"


def arguments(function):
    """Those that can be given by place carry their place, and those that must be given a `!`."""
    found = inspect.signature(function).parameters.values()
    return [
        f"{p.name}{f'@{place}' * (p.kind < p.KEYWORD_ONLY)}{'!' * (p.default is p.empty and p.kind != p.VAR_KEYWORD)}"
        for place, p in enumerate(found)
    ]


def offered():
    found = {}
    for name in kermack.__all__:
        thing = getattr(kermack, name)
        found[name] = arguments(thing) if inspect.isfunction(thing) or name in ("Model", "Network") else []
        for member, own in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                found[f"{name}.{member}"] = arguments(own) if inspect.isfunction(own) else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"kermack {name}"] = [
            f"{option}{'!' * p.required}" for p in command.params for option in (*p.opts, *p.secondary_opts)
        ]
    return found


def test_nothing_released_is_gone_or_newly_required_and_nothing_is_public_by_accident():
    released, now = json.loads(RELEASED.read_text(encoding="utf-8")), offered()
    assert set(now) == set(released)
    for name, before in released.items():
        assert {own.rstrip("!") for own in before} <= {own.rstrip("!") for own in now[name]}, name
        assert {own for own in now[name] if own.endswith("!")} <= set(before), name


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(own)}" for name, own in offered().items())
    RELEASED.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
