"""From a segmented fit to the plain data that ``SegmentsDisplay`` draws."""

import numpy as np
import pandas as pd

from skbreaks._models.families.table import FAMILIES
from skbreaks._models.segmented import by_row, spans
from skbreaks._sample.time_regressor import curves_in_axis, is_threshold
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks.plotting import SegmentsDisplay

_UNITS = {"n_trials": "trial", "exposure": "unit of exposure"}


def segments_display(
    fit: SegmentedFit,
    intervals: DateIntervals | None,
    *,
    at_means: bool = False,
    by_regime: bool = True,
) -> SegmentsDisplay:
    """Show y and its fit along the time axis.

    With ``at_means``, both are adjusted to the means of the other regressors. Along a threshold
    variable all other terms always are, since they would make the fit a zigzag. They often follow
    that variable, so there each regime has its own means, unless ``by_regime`` is False.
    Curves in the axis, such as its square, are part of the shape and are never held.
    """
    sample = fit.sample
    observed, fitted = fit.observed_and_fitted()
    name = sample.target_name
    underlying = None
    has_others = len(sample.names) > sample.layout.intercept + len(sample.along_time)
    if (has_others or sample.terms) and (is_threshold(sample) or (at_means and has_others)):
        breaks = fit.breaks if by_regime and is_threshold(sample) else ()
        held = np.column_stack([sample.design, fit.estimates.common.at(sample)])
        for rows in spans(breaks, sample.n):
            held[rows] = held[rows].mean(axis=0)
        drawn = [*sample.along_time, *curves_in_axis(sample)]
        held[:, drawn] = sample.design[:, drawn]
        adjusted = fit.mean(_times_coef(fit, held[:, :-1]) + held[:, -1])
        observed = observed - fitted + adjusted
        fitted = adjusted
        if sample.terms or len(sample.names) > sample.layout.intercept + len(drawn):
            means = "each regime's means" if breaks else "their means"
            name += f", other terms at {means}"
    elif sample.terms:
        underlying = fit.mean(_times_coef(fit, sample.design) + _common_trend(fit))
    if (likelihood := fit.result.likelihood) is not None and likelihood.multipliers is not None:
        name += f", per {_UNITS[str(FAMILIES[likelihood.name].multiplier_name)]}"
    return SegmentsDisplay(
        pd.Series(observed, index=sample.dates.take(sample.used_rows), name=name),
        fitted,
        np.array(fit.breaks, dtype=int),
        intervals=None if intervals is None else np.column_stack(intervals[:2]),
        underlying=underlying,
        means_only=sample.groups is not None and sample.tie_edges is not None,
        note=fit.result.caveats[0].note if fit.result.caveats else None,
        outliers=_outliers(fit),
    )


def _outliers(fit: SegmentedFit) -> pd.Series | None:
    """Give the spikes by date, on the scale of the other rows."""
    sample, likelihood = fit.sample, fit.result.likelihood
    if sample.spikes is None:
        return None
    values = sample.target[sample.spikes]
    if likelihood is not None and likelihood.spike_multipliers is not None:
        values = values / likelihood.spike_multipliers
    return pd.Series(values, sample.dates.take(sample.spikes))


def _common_trend(fit: SegmentedFit) -> np.ndarray | float:
    """Give a chosen trend's part in the fit."""
    if (trend := fit.sample.common_trend) is None:
        return 0.0
    return fit.sample.common[:, -trend.degree :] @ fit.estimates.common.coef[-trend.degree :]


def _times_coef(fit: SegmentedFit, design: np.ndarray) -> np.ndarray:
    """Multiply each row of an (n, k) design by its regime's coefficients."""
    return np.einsum("nk,nk->n", design, by_row(fit.estimates.coef, fit.breaks, fit.sample.n))
