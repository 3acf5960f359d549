"""What is found by looking back over a fit. The report's checks and its section on the fit both draw on it."""

from dataclasses import dataclass

import numpy as np

from kermack.errors import KermackError
from kermack.forecast.checking import Misfit, misfit_of, prior_forecast
from kermack.forecast.forecast import Forecast
from kermack.inference.observed import counts_flows
from kermack.inference.posterior import Posterior
from kermack.inference.review import Learning, Tie, learning_by_parameter, tied_pairs
from kermack.progress import report_progress
from kermack.report.wording import Estimate

#: An interval that spans more than this factor settles nothing.
WIDE_RATIO = 10


@dataclass(frozen=True)
class FitReview:
    posterior: Posterior
    forecast: Forecast
    learning: dict[str, Learning]
    ties: list[Tie]
    misfit: Misfit
    #: What the priors alone expected, or else why that cannot be shown.
    prior: Forecast | str

    @classmethod
    def of(cls, posterior: Posterior, forecast: Forecast) -> "FitReview":
        report_progress("Checking the fit")
        prior: Forecast | str
        try:
            prior = prior_forecast(posterior, forecast.projection.courses.threads)
            _ = prior.reported
        except KermackError as error:
            prior = str(error).partition("\n")[0]
        learning = learning_by_parameter(posterior)
        return cls(posterior, forecast, learning, tied_pairs(posterior, learning), misfit_of(forecast), prior)

    @property
    def uninformed(self) -> list[str]:
        return [name for name, learnt in self.learning.items() if learnt.uninformed]

    @property
    def unsettled(self) -> dict[str, Estimate]:
        """The columns whose forecast is too wide to act on: a count's total, or else its highest value."""
        found = {}
        observed = self.forecast.observed
        for index, (column, runs) in enumerate(self.forecast.reported.items()):
            # A handful of cases is no cause for doubt, but data in shares never reach a handful.
            highest = float(np.nan_to_num(observed.values[: observed.past, index]).max())
            negligible = highest / 10 if 0 < highest < 1 else 10
            ahead = runs[:, observed.past :]
            size = Estimate.of(ahead.sum(axis=1) if counts_flows(self.posterior.model, column) else ahead.max(axis=1))
            if size.q95 > WIDE_RATIO * max(size.q05, negligible):
                found[column] = size
        return found
