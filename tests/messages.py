"""Finds every message that the source and the templates pass to `tr`."""

from pathlib import Path

import jinja2
from babel.messages.extract import extract_from_dir

import kermack

ROOT = Path(kermack.__file__).parent


def messages():
    found = [message for _, _, message, _, _ in extract_from_dir(ROOT, [("**.py", "python")], keywords={"tr": None})]
    for path in sorted(ROOT.rglob("*.html")):
        calls = jinja2.Environment().parse(path.read_text(encoding="utf-8")).find_all(jinja2.nodes.Call)
        found += [call.args[0].value for call in calls if getattr(call.node, "name", "") == "tr"]
    return list(dict.fromkeys(found))
