"""A segmented fit's results, laid out as the data frames that users see."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from skbreaks._models.changes import t_columns
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit


def path_table(fit: SegmentedFit) -> pd.DataFrame:
    """Tabulate the criteria and the breakpoints by the number of breaks."""
    counts = np.array(fit.result.counts)
    table = pd.DataFrame(fit.criteria(counts), index=pd.Index(counts, name=f"n_{fit.model.noun}s"))
    partitions = (fit.result.breaks_by_count[count] for count in counts)
    table["breakpoints"] = [tuple(fit.sample.breakpoints(each).tolist()) for each in partitions]
    return table


def segment_table(sample: Sample, breaks: Sequence[int]) -> pd.DataFrame:
    """Tabulate each regime's first and last date, and its number of rows."""
    edges = np.array([0, *breaks, sample.n])
    columns = {
        "start": sample.dates_before(edges[:-1] + 1).to_flat_index(),
        "end": sample.dates_before(edges[1:]).to_flat_index(),
        "n_obs": np.diff(edges),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(edges) - 1, name="segment"))


def _coefficient_index(fit: SegmentedFit) -> pd.MultiIndex:
    rows = product(range(len(fit.breaks) + 1), fit.sample.names)
    return pd.MultiIndex.from_tuples(rows, names=["segment", "regressor"])


def coefficient_table(fit: SegmentedFit, level: float) -> pd.DataFrame:
    """Tabulate each regime's coefficients, with their t tests and intervals."""
    coef = fit.estimates.coef.ravel()
    columns = t_columns(coef, fit.standard_errors().ravel(), fit.coef_df().ravel(), level)
    return pd.DataFrame({"coef": coef, **columns}, _coefficient_index(fit))


def covariance_table(fit: SegmentedFit) -> pd.DataFrame:
    """Stack the regimes' covariance matrices."""
    matrices = np.vstack(list(fit.coef_covariances()))
    return pd.DataFrame(matrices, _coefficient_index(fit), fit.sample.names)


def interval_table(
    sample: Sample, breaks: Sequence[int], intervals: DateIntervals, dates: Sequence[pd.Index]
) -> pd.DataFrame:
    """Tabulate each break and its interval, as breakpoints and as these three sets of dates."""
    cuts = {"lower": intervals.lower, "breakpoint": np.array(breaks), "upper": intervals.upper}
    columns = {name: sample.breakpoints(values) for name, values in cuts.items()}
    columns |= zip(("lower_date", "break_date", "upper_date"), dates, strict=True)
    columns["clipped"] = intervals.clipped
    return pd.DataFrame(columns, index=pd.RangeIndex(len(breaks), name="break"))


def fit_interval_table(fit: SegmentedFit, intervals: DateIntervals) -> pd.DataFrame:
    """Tabulate the same for a segmented fit, whose kinks may lie between rows."""
    return interval_table(fit.sample, fit.breaks, intervals, fit.interval_dates(intervals))
