"""Writes small SBML files by hand, and runs them in libroadrunner."""

import libsbml
import numpy as np
import roadrunner

LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "unitDefinition": "UnitDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    "Rule": "Rules",
    "constraint": "Constraints",
    "reaction": "Reactions",
    "event": "Events",
}
SPACES = {2: 'level2/version4" level="2" version="4"', 3: 'level3/version2/core" level="3" version="2"'}


def tag(name, inner="", **attributes):
    stated = {key: str(v).lower() if isinstance(v, bool) else v for key, v in attributes.items() if v is not None}
    return f"<{name}" + "".join(f' {key}="{value}"' for key, value in stated.items()) + f">{inner}</{name}>"


def math(formula):
    """From infix text, or from MathML as it is."""
    if formula.startswith("<"):
        return tag("math", formula, xmlns="http://www.w3.org/1998/Math/MathML")
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(id_, amount=None, **attributes):
    usual = {"compartment": "cell", "hasOnlySubstanceUnits": True, "boundaryCondition": False, "constant": False}
    return tag("species", id=id_, initialAmount=amount, **usual | attributes)


def concentration(id_, value, **attributes):
    return species(id_, initialConcentration=value, hasOnlySubstanceUnits=False, **attributes)


def compartment(id_="cell", size=1, constant=True):
    return tag("compartment", id=id_, size=size, spatialDimensions=3, constant=constant)


def parameter(id_, value=None, constant=True):
    return tag("parameter", id=id_, value=value, constant=constant)


def function(id_, formula):
    return tag("functionDefinition", math(formula), id=id_)


def initial(id_, formula):
    return tag("initialAssignment", math(formula), symbol=id_)


def rule(kind, id_, formula):
    return tag(f"{kind}Rule", math(formula), variable=id_)


def reaction(id_, taken, given, law, reversible=False, **local):
    """`taken` and `given` map each species to its stoichiometry, or to all the attributes of its reference."""
    inner = ""
    for side, ends in (("Reactants", taken), ("Products", given)):
        stated = {name: n if isinstance(n, dict) else {"stoichiometry": n} for name, n in ends.items()}
        references = [tag("speciesReference", species=name, **{"constant": True} | own) for name, own in stated.items()]
        inner += tag(f"listOf{side}", "".join(references)) if ends else ""
    parameters = "".join(tag("localParameter", id=name, value=value) for name, value in local.items())
    inner += tag("kineticLaw", math(law) + (parameters and tag("listOfLocalParameters", parameters))) if law else ""
    return tag("reaction", inner, id=id_, reversible=reversible)


def event(id_, trigger, changes, before=False, more="", from_trigger=True):
    assignments = "".join(tag("eventAssignment", math(formula), variable=name) for name, formula in changes.items())
    inner = tag("trigger", math(trigger), initialValue=before, persistent=True) + more
    return tag(
        "event", inner + tag("listOfEventAssignments", assignments), id=id_, useValuesFromTriggerTime=from_trigger
    )


def sbml(*elements, level=3, **attributes):
    kinds = [element[1:].replace(">", " ").split()[0] for element in elements]
    if "compartment" not in kinds:
        return sbml(compartment(), *elements, level=level, **attributes)
    lists = {
        plural: "\n".join(element for element, kind in zip(elements, kinds, strict=True) if kind.endswith(ending))
        for ending, plural in LISTS.items()
    }
    model = tag("model", "\n".join(tag(f"listOf{name}", own) for name, own in lists.items() if own), **attributes)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="http://www.sbml.org/sbml/{SPACES[level]}>{model}</sbml>'
    )


def run_in_roadrunner(path, ids, days, step=None):
    """Amounts as `[id, day]`."""
    runner = roadrunner.RoadRunner(path.read_text(encoding="utf-8"))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 1_000_000
    if step:
        runner.integrator.maximum_time_step = step
    return np.array(runner.simulate(0, days, days + 1, list(ids))).T
