"""The engine that a user's options ask for, with a word about those that it has no use for."""

from kermack.engines.engine import ODE, Engine
from kermack.errors import warn_unused
from kermack.model.definition import Definition


def engine_for(model: Definition, name: str | None, dt: float | None, tolerance: float | None = None) -> Engine:
    engine = Engine.chosen(model, name, dt, tolerance)
    if engine.name == ODE:
        warn_unused("The ode engine chooses its own steps.", dt=dt)
    else:
        warn_unused("Only the ode engine has a tolerance.", tolerance=tolerance)
    return engine


def warn_unused_on_network(dt: float | None, tolerance: float | None = None) -> None:
    warn_unused("The network engine is exact, and takes no steps.", dt=dt, tolerance=tolerance)
