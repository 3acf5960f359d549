"""A first pass over the XML, for what would exhaust libsbml or what it would read wrongly without a word."""

import re
from collections import Counter
from typing import NoReturn
from xml.parsers import expat

from kermack.errors import KermackError, shorten
from kermack.model import limits

FILE_BYTES = 10_000_000
_DEPTH, _ELEMENTS = 250, 200_000
_MATHML = "http://www.w3.org/1998/Math/MathML"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
#: These only draw or label a model.
_HARMLESS_PACKAGES = ("layout", "render", "groups")
_DECIMAL = r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*"
_WHOLE = r"\s*[+-]?\d+\s*"
_NUMBERS = {
    "real": _DECIMAL,
    "integer": _WHOLE,
    "rational": rf"{_WHOLE}\|{_WHOLE}",
    "e-notation": rf"{_DECIMAL}\|{_WHOLE}",
}
#: The children that MathML allows these elements, as a pattern over their tags. libsbml goes by position alone.
_CHILDREN = {
    "math": r"(\w+ )?",
    "piecewise": r"(piece )*(otherwise )?",
    "piece": r"\w+ \w+ ",
    "otherwise": r"\w+ ",
    "apply": r"(log logbase \w+ |root degree \w+ |(log|root) \w+ |(?!log |root )((?!logbase |degree )\w+ )+)",
}


def screen(text: str, place: str) -> None:
    try:
        _Screen(place).parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise KermackError(
            f"{place}, line {error.lineno}: This is not well-formed XML ({cause}). Save it again as SBML."
        ) from None


class _Screen:
    def __init__(self, place: str) -> None:
        self.place = place
        #: The tag and the children's tags of each element that is open.
        self.open: list[tuple[str, list[str]]] = []
        self.counts: Counter[str] = Counter()
        self.number: tuple[str, list[str]] | None = None
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters

    def refuse(self, message: str) -> NoReturn:
        raise KermackError(f"{self.place}, line {self.parser.CurrentLineNumber}: {message}")

    def doctype(self, *details: object) -> None:
        self.refuse("A DOCTYPE is not read, because its entities can use up memory or open other files. Remove it.")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self.open:
            self.check_root(tag, attributes)
        else:
            self.open[-1][1].append(tag)
        self.open.append((tag, []))
        self.counts["file"] += 1
        self.counts["formula"] = self.counts["formula"] + 1 if space == _MATHML and tag != "math" else 0
        if len(self.open) > _DEPTH or self.counts["file"] > _ELEMENTS:
            self.refuse(f"The XML is past the limit of {_DEPTH} levels or {_ELEMENTS:,} elements. Make it smaller.")
        if self.counts["formula"] > limits.EXPRESSION_CHARACTERS:
            self.refuse(f"This formula is past the limit of {limits.EXPRESSION_CHARACTERS:,} terms. Split it.")
        if self.number:
            self.characters("|" if tag == "sep" else "?")
        elif self.is_formula(space) and tag == "cn":
            if attributes.get("base", "10").strip() != "10":
                self.refuse("A number in a base other than 10 is not supported. Write it as a decimal.")
            self.number = attributes.get("type", "real"), []

    def characters(self, text: str) -> None:
        if self.number:
            self.number[1].append(text)

    def end(self, name: str) -> None:
        tag, children = self.open.pop()
        if not self.is_formula(name.rpartition(" ")[0]):
            return
        if tag == "cn" and self.number:
            kind, text, self.number = self.number[0], "".join(self.number[1]), None
            if not re.fullmatch(_NUMBERS.get(kind, "(?!)"), text):
                self.refuse(f"'{shorten(text.strip())}' is not a finite number of type {shorten(kind)}. Correct it.")
        elif tag in _CHILDREN and not re.fullmatch(_CHILDREN[tag], "".join(f"{child} " for child in children)):
            self.refuse(f"The parts of this <{tag}> are not those of MathML, or not in its order. Correct them.")

    def is_formula(self, space: str) -> bool:
        return space == _MATHML and not any(tag.startswith(("notes", "annotation")) for tag, _ in self.open)

    def check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            self.refuse(f"This is not SBML: it starts with <{shorten(tag)}>, not <sbml>. Give an SBML file.")
        if attributes.get("level", "").strip() == "1":
            self.refuse("SBML Level 1 is not supported. Convert the file to Level 2 or 3.")
        for space, _, attribute in (name.rpartition(" ") for name in attributes):
            package = match[1] if (match := _PACKAGE.fullmatch(space)) else space
            if attribute == "required" and package not in _HARMLESS_PACKAGES:
                self.refuse(f"The SBML package '{shorten(package)}' is not supported. Save the model as core SBML.")
