"""Finds every message that the source and the templates pass to `tr`."""

import ast
from pathlib import Path

import jinja2

import kermack

ROOT = Path(kermack.__file__).parent


def messages():
    found = []
    for path in sorted(ROOT.rglob("*.py")):
        calls = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call))
        found += [ast.literal_eval(call.args[0]) for call in calls if getattr(call.func, "id", "") == "tr"]
    for path in sorted(ROOT.rglob("*.html")):
        calls = jinja2.Environment().parse(path.read_text(encoding="utf-8")).find_all(jinja2.nodes.Call)
        found += [call.args[0].value for call in calls if getattr(call.node, "name", "") == "tr"]
    return list(dict.fromkeys(found))
