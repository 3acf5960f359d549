"""The report's checks on a fit speak up when they should, and only then."""

import numpy as np
import pandas as pd
from helpers import assert_mean, sir

import kermack
from kermack.report.findings import findings_of
from kermack.report.study import study_fit

STEADY = np.random.default_rng(1).poisson(50, 40)


def study_of(cases, model=None):
    rate = {"rate": {"prior": "gamma(5, 0.2)"}}
    model = model or kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters=rate, observe={"cases": "poisson(f)"})
    return study_fit(model.fit(pd.DataFrame({"day": np.arange(len(cases)) + 1, "cases": cases}), seed=1)._posterior)


def test_a_right_model_raises_no_doubt_and_its_prior_predicts_its_own_mean():
    review = study_of(STEADY).review
    assert not (review.misfit.outliers or review.misfit.streaky or review.unsettled or review.uninformed)
    assert_mean(review.prior.reported["cases"][:, 0], 25)


def test_a_backlog_is_the_one_outlier():
    misfit = study_of(np.where(np.arange(40) == 17, 95, STEADY)).review.misfit
    assert [miss.t for miss in misfit.outliers] == [18] and not misfit.streaky


def test_a_missed_change_shows_as_misses_in_runs():
    assert study_of(STEADY + 25 * (np.arange(40) >= 20)).review.misfit.streaky == ["cases"]


def test_an_outcome_that_the_data_cannot_settle_heads_the_answer():
    model = sir(1e7, 10, {"prior": "uniform(0, 1)"}, 0.2, observe={"cases": "negbin(infection, 2)"}, days=60)
    assert findings_of(study_of([3, 2, 5, 3], model))[0].lead == "These data cannot settle the outcome."
