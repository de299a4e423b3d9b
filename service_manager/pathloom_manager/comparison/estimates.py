"""Means over seeds, with their uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """The 95% confidence interval is `mean` ± `ci95`. One sample gives none."""

    mean: float
    ci95: float | None

    @property
    def above_zero(self) -> bool:
        return self.ci95 is not None and self.mean > self.ci95


def estimate(samples: Sequence[float]) -> Estimate:
    """Return the mean of independent samples, and its interval by Student's t."""
    count = len(samples)
    if count < 2:
        return Estimate(samples[0], None)
    return Estimate(fmean(samples), float(stdtrit(count - 1, 0.975)) * stdev(samples) / math.sqrt(count))
