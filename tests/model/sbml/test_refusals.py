"""What cannot be translated is refused by name, with its line."""

import subprocess
import sys

import pytest
from sbml_files import (
    compartment,
    concentration,
    event,
    function,
    initial,
    math,
    parameter,
    reaction,
    rule,
    sbml,
    species,
    tag,
)

import kermack

A, K, FREE = species("A", 100), parameter("k", 0.2), parameter("q", 1, constant=False)
DECAY = reaction("decay", {"A": 1}, {}, "k * A")
PLAIN = sbml(A, K, DECAY)
PACKAGE = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="{1}" level="3"'
VERSION_1 = PLAIN.replace("version2", "version1").replace('version="2"', 'version="1"')
DOUBLING = [function(f"f{n}", f"lambda(x, f{n - 1}(x) + f{n - 1}(x))" if n else "lambda(x, x)") for n in range(60)]
DRAW = tag("annotation", '<distribution xmlns="http://sbml.org/annotations/distribution"/>') + math("lambda(x, x)")


def with_law(law, *more):
    return sbml(A, K, reaction("decay", {"A": 1}, {}, law), *more)


def with_event(**options):
    return sbml(A, K, DECAY, event("reset", "time > 1", {"A": "3"}, **options))


REFUSED = {
    "algebraic rule is an implicit equation": sbml(A, K, FREE, DECAY, rule("algebraic", None, "q - A")),
    "constraint is a check": sbml(A, K, DECAY, tag("constraint", math("A > 0"))),
    "event 'reset' has a delay": with_event(more=tag("delay", math("2"))),
    "event 'reset' has a priority": with_event(more=tag("priority", math("2"))),
    "event 'more' can fire with the event 'reset'": sbml(
        A,
        K,
        DECAY,
        event("reset", "time > 1", {"A": "3"}),
        event("more", "1 < time", {"A": "A + 1"}, from_trigger=False),
    ),
    "event 'e' sets a concentration in a compartment that an event resizes": sbml(
        compartment(constant=False), concentration("A", 1), K, DECAY, event("e", "time > 1", {"A": "3", "cell": "2"})
    ),
    "rate rule for 'A' is for a concentration in a compartment of changing size": sbml(
        compartment(constant=False), concentration("A", 1), rule("rate", "A", "1"), rule("rate", "cell", "1")
    ),
    "reaction 'decay' is marked fast": VERSION_1.replace("reversible=", 'fast="true" reversible='),
    "reaction 'decay' has no kinetic law": with_law(None),
    "kinetic law of the reaction 'decay' uses the function 'delay'": with_law("delay(A, 2)"),
    "function 'rateOf'": with_law("rateOf(k)"),
    "function 'factorial'": with_law("factorial(A)"),
    "function 'arctan'": with_law("arctan(A)"),
    "piecewise with no <otherwise>": with_law("piecewise(A, time < 3)"),
    "infinity or NaN": with_law("min(A, INF)"),
    "uses 'kk', which the model does not define": with_law("kk * A"),
    "calls 'f', which the model does not define": with_law("f(A)"),
    "gives 'f' the wrong number of arguments": with_law("f(A, k)", function("f", "lambda(x, x)")),
    "gives 'divide' the wrong number of arguments": with_law("<apply><divide/><ci>A</ci></apply>"),
    "function definition 'f' uses 'k'": with_law("f(A)", function("f", "lambda(x, k * x)")),
    "function definition 'f' calls itself": with_law("f(A)", function("f", "lambda(x, f(x))")),
    "'f' gets its meaning from an annotation": with_law("f(A)", tag("functionDefinition", DRAW, id="f")),
    "past the limit of 2,000 terms, once written out": with_law("f59(A)", *DOUBLING),
    "formula is past the limit of 2,000 terms": with_law(tag("apply", "<plus/>" + "<ci>A</ci>" * 50_000)),
    "past the limit of 250 levels": with_law("<apply><minus/>" * 500 + "<ci>A</ci>" + "</apply>" * 500),
    "'1,5' is not a finite number": with_law("<cn>1,5</cn>"),
    "base other than 10": with_law('<cn type="integer" base="2">11</cn>'),
    "parts of this <apply>": with_law("<apply><log/><cn>2</cn><ci>A</ci></apply>"),
    "has a stoichiometry that varies": sbml(
        A, K, reaction("r", {"A": {"id": "n", "constant": False}}, {}, "k * A"), rule("assignment", "n", "1 + time")
    ),
    "species reference for 'A' has no stoichiometry": sbml(A, K, reaction("r", {"A": {}}, {}, "k * A")),
    "names no species": sbml(A, K, reaction("r", {"k": 1}, {}, "k * A")),
    "species 'B' has no finite initial value": sbml(A, species("B"), K, DECAY),
    "parameter 'k' has no finite size or value": sbml(A, parameter("k"), DECAY),
    "compartment 'cell' has no finite size": sbml(compartment(size=None), concentration("A", 1), K, DECAY),
    "species 'A' is constant or has a rule": sbml(A, K, DECAY, rule("rate", "A", "1")),
    "assignment rule for 'k' changes a constant": sbml(A, K, DECAY, rule("assignment", "k", "1")),
    "parameter 'A' clashes with the species 'A'": sbml(A, K, DECAY, parameter("A", 1)),
    "clashes with an assignment rule": sbml(A, K, FREE, DECAY, rule("assignment", "q", "1"), initial("q", "2")),
    "go in a circle": sbml(A, K, DECAY, initial("A", "k"), initial("k", "A")),
    "has no reaction or rate rule": sbml(A, K),
    "package 'comp' is not supported": PLAIN.replace('level="3"', PACKAGE.format("comp", "true")),
    "package 'fbc' is not supported": PLAIN.replace('level="3"', PACKAGE.format("fbc", "false")),
    "Level 1 is not supported": '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>',
    "not valid SBML.*listOfEvent": with_event().replace("listOfEvents", "listOfEvent"),
    "not valid SBML.*initialAmmount": PLAIN.replace("initialAmount", "initialAmmount"),
    "DOCTYPE": PLAIN.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><sbml'),
    "not well-formed XML": PLAIN[:-30],
    "not SBML: it starts with <html>": "<html/>",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal(cause, write):
    with pytest.raises(kermack.KermackError, match=rf"model\.xml, line \d+: .*{cause}"):
        kermack.load(write("model.xml", REFUSED[cause]))


def test_without_libsbml_the_extra_is_named(write):
    code = "import sys, kermack; sys.modules['libsbml'] = None; kermack.load('sir'); kermack.load(sys.argv[1])"
    arguments = [sys.executable, "-c", code, write("model.xml", PLAIN)]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert "KermackError: SBML needs the extra kermack[sbml]. Add it with: pip install python-libsbml" in done.stderr
