import numpy as np
import pandas as pd
import pytest
from calibration import least_p_value, ranks
from scipy import stats


@pytest.mark.parametrize(("engine", "fits"), [("ode", 60), ("binomial", 30)])
def test_ranks_are_uniform(engine, fits):
    assert least_p_value(ranks(engine, fits, draws=12, particles=32)) > 0.001


def test_the_check_notices_a_posterior_half_as_wide_as_it_should_be():
    scores = np.random.default_rng(1).standard_normal((30, 4))
    assert least_p_value(pd.DataFrame(stats.norm.cdf(2 * scores))) < 0.001
