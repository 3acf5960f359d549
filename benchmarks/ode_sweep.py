"""W1: the SEIR ODE for 10,000 values of beta, at a tolerance of 1e-6, beside diffrax."""

import numpy as np
from timing import DAYS, FIRST_CASES, GAMMA, POPULATION, SIGMA, Race, race, seir

BETAS = np.linspace(0.2, 0.8, 10_000)
TOLERANCE = 1e-6


def diffrax_sweep():
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def slopes(t, state, beta):
        susceptible, exposed, infectious, _ = state
        infection, onset, recovery = beta * susceptible * infectious / POPULATION, SIGMA * exposed, GAMMA * infectious
        return jnp.stack([-infection, infection - onset, onset - recovery, recovery])

    def solve(beta):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(slopes),
            diffrax.Tsit5(),
            t0=0.0,
            t1=float(DAYS),
            dt0=None,
            y0=jnp.array([POPULATION - FIRST_CASES, 0.0, FIRST_CASES, 0.0]),
            args=beta,
            saveat=diffrax.SaveAt(ts=jnp.arange(DAYS + 1.0)),
            stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE),
        ).ys

    sweep, betas = jax.jit(jax.vmap(solve)), jnp.asarray(BETAS)
    return lambda: sweep(betas).block_until_ready()


def measure():
    model = seir()
    ours, theirs, runs, peer = race(
        lambda: model.simulate(parameters={"beta": BETAS}, tolerance=TOLERANCE, threads=1), diffrax_sweep()
    )
    gap = max(np.abs(runs[name].values - np.asarray(peer[:, :, i])).max() for i, name in enumerate("SEIR")) / POPULATION
    assert gap < 1e-4, f"The answers differ by {gap:.1e} of the population."
    return Race("W1 ODE sweep", "diffrax", ours, theirs, 8, f"within {gap:.0e} of N")
