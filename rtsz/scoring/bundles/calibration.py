"""Turns a method's raw output into a likelihood with an interval."""

import math

from pydantic import BaseModel, ConfigDict, Field

_Z_95 = 1.96
# Cohorts of a hundred people cannot support odds beyond 1,000 to 1.
_LARGEST_LOG_ODDS = math.log(999)


def likelihood_of(log_odds: float) -> float:
    if abs(log_odds) > _LARGEST_LOG_ODDS:
        log_odds = math.copysign(_LARGEST_LOG_ODDS, log_odds)
    return 1 / (1 + math.exp(-log_odds))


class Calibration(BaseModel):
    """A straight line from raw output to log-odds at equal priors, with its uncertainty."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    slope: float = Field(gt=0)
    intercept: float
    slope_variance: float = Field(ge=0)
    intercept_variance: float = Field(ge=0)
    covariance: float
    window_variance: float = Field(ge=0)  # of the raw output, between one person's windows
    site_variance: float = Field(0.0, ge=0)  # of the log-odds, between the healthy people of different sites

    def log_odds(self, raw: float) -> float:
        return self.slope * raw + self.intercept

    def interval(self, raw: float, independent_windows: float) -> tuple[float, float]:
        """95% limits for the likelihood of a mean of windows: their scatter, the line's uncertainty, and
        how far a new site may move everybody.
        """
        slope = self.slope
        line = (self.slope_variance * raw + 2 * self.covariance) * raw + self.intercept_variance
        scatter = slope * slope * self.window_variance / independent_windows
        centre = slope * raw + self.intercept
        reach = _Z_95 * math.sqrt(abs(line) + scatter + self.site_variance)
        return likelihood_of(centre - reach), likelihood_of(centre + reach)
