"""How closely the device's AF burden follows the reference's, in percentage points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detection.arrays import Floats
from detection.metrics.counts import ratio
from detection.metrics.intervals import Estimate, t_quantile
from detection.metrics.tally import Tally

# Bland and Altman's limits hold 95% of normally distributed differences.
LIMIT_SD = 1.96


class BurdenAgreement(NamedTuple):
    subject_count: int = 0
    # Device less reference.
    bias: Estimate = Estimate()
    lower_limit: Estimate = Estimate()
    upper_limit: Estimate = Estimate()
    concordance: Estimate = Estimate()
    mean_absolute_error: float | None = None
    median_absolute_error: float | None = None
    max_absolute_error: float | None = None


def burden_agreement(tallies: Sequence[Tally]) -> BurdenAgreement:
    pairs = [(tally.burden_pct, tally.reference_burden_pct) for tally in tallies if tally.burden_s > 0]
    if not pairs:
        return BurdenAgreement()
    device, reference = np.array(pairs, np.float64).T
    error = np.abs(device - reference)
    return BurdenAgreement(
        len(pairs),
        *_bland_altman(device - reference),
        _concordance(device, reference),
        float(error.mean()),
        float(np.median(error)),
        float(error.max()),
    )


def _bland_altman(differences: Floats) -> tuple[Estimate, Estimate, Estimate]:
    count, bias = len(differences), float(differences.mean())
    if count < 2:
        return Estimate(bias), Estimate(), Estimate()
    deviation = float(differences.std(ddof=1))

    def around(value: float, relative_variance: float) -> Estimate:
        margin = t_quantile(count - 1) * deviation * relative_variance**0.5
        return Estimate(value, value - margin, value + margin)

    of_limit = 1 / count + LIMIT_SD**2 / (2 * (count - 1))
    reach = LIMIT_SD * deviation
    return around(bias, 1 / count), around(bias - reach, of_limit), around(bias + reach, of_limit)


def _concordance(device: Floats, reference: Floats) -> Estimate:
    """Lin's coefficient. Burdens are far from normal, so its interval is a jackknife's, on Fisher's scale."""
    count = len(device)
    terms = np.array([device, reference, device * reference, device**2 + reference**2])
    value = _lin(*terms.mean(axis=1)) if count > 1 else None
    if value is None or count < 3:
        return Estimate(value)
    without_one = [_lin(*means) for means in (terms.sum(axis=1) - terms.T) / (count - 1)]
    if any(part is None or abs(part) >= 1 for part in (value, *without_one)):
        return Estimate(value)
    margin = t_quantile(count - 1) * np.arctanh(np.array(without_one, np.float64)).std() * (count - 1) ** 0.5
    return Estimate(value, *np.tanh(np.arctanh(value) + np.array([-margin, margin])).tolist())


def _lin(mean_x: float, mean_y: float, mean_xy: float, mean_squares: float) -> float | None:
    # Rounding keeps the dust of the subtraction from passing for a spread.
    return ratio(round(2 * (mean_xy - mean_x * mean_y), 10), round(mean_squares - 2 * mean_x * mean_y, 10))
