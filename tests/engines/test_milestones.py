import numpy as np
import pytest

from kermack import KermackError
from kermack.api.engines import engine_for
from kermack.engines.milestones import milestones_of, simulate_milestones
from kermack.engines.simulate import plan_simulation, simulate
from kermack.model.build import build_model, source_of_tables


def model_with(beta, rate="beta * S * I / N"):
    flows = {"infection": f"S -> I : {rate}", "recovery": "I -> R : I / 2"}
    tables = {"compartments": {"S": 490.2, "I": 10, "R": 0}, "parameters": {"beta": beta}, "flows": flows}
    return build_model(source_of_tables(tables))


@pytest.mark.parametrize("name", ["ode", "binomial", "gillespie"])
@pytest.mark.parametrize("beta", [1.5, {"value": 1.5, "drift": 0.1}], ids=["fixed", "drifting"])
def test_batches_give_the_figures_and_notes_of_one_whole_run(name, beta):
    model = model_with(beta)
    engine, options = engine_for(model, name, None, None), {"days": 30, "runs": 139, "seed": 1}
    whole = simulate(model, engine, **options)
    found = milestones_of(plan_simulation(model, engine, **options).batches(32), 139)
    infected = whole.columns["I"]
    assert np.array_equal(found.compartments["I"]["final"], infected[:, -1])
    assert np.array_equal(found.compartments["I"]["peak"], infected.max(axis=1))
    assert np.array_equal(found.compartments["I"]["peak_day"], infected.argmax(axis=1))
    assert np.allclose(found.flows["recovery"]["total"], whole.columns["R"][:, -1])
    assert found.notes == whole.notes


def test_a_fault_in_a_later_batch_names_its_own_run():
    model = model_with(1, "sqrt(beta) * S")
    simulation = plan_simulation(model, engine_for(model, "ode", None, None), parameters={"beta": [1] * 70 + [-1]})
    with pytest.raises(KermackError, match="in run 70"):
        milestones_of(simulation.batches(32), 71)


def test_a_summary_past_its_limit_is_refused():
    model = model_with(1)
    with pytest.raises(KermackError, match="values for a summary"):
        simulate_milestones(plan_simulation(model, engine_for(model, "ode", None, None), days=10_000, runs=10**7))
