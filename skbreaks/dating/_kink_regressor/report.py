"""Where a broken line's summary and plot differ from those of regimes."""

from dataclasses import astuple, fields

import numpy as np
import pandas as pd

from skbreaks._linear.stacks import ratio
from skbreaks._sample.time_regressor import curves_in_axis, is_threshold
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.kinks.fit import BrokenLineFit
from skbreaks._segment_models.likelihood_model import LikelihoodFit
from skbreaks._segment_models.search_result import KinkTest, SearchResult
from skbreaks._support.summary import show_date
from skbreaks.dating import _summary
from skbreaks.dating._display import segments_display
from skbreaks.dating._summary import Section, SummaryParts
from skbreaks.dating._tables import coefficient_table
from skbreaks.plotting import SegmentsDisplay

_SHORT = 50  # rows, below which the cautious BIC misses kinks that the tests find


def tests_table(result: SearchResult) -> pd.DataFrame:
    """Tabulate the tests that chose the number of kinks."""
    rows = [(*astuple(test), test.rejects) for test in result.kink_tests]
    return pd.DataFrame(rows, columns=[*(field.name for field in fields(KinkTest)), "reject"])


def _facts(fit: BrokenLineFit) -> dict[str, str]:
    facts = _summary.choice_facts(fit)
    if fit.result.known is not None:
        facts["Kinks"] = f"{len(fit.knots)}, as given: {', '.join(_labels(fit))}"
    elif fit.result.criterion == "sequential":
        tests = "bootstrap" if fit.covariance.robust or fit.has_own_errors else "permutation"
        facts["Kinks"] = (
            f"{len(fit.knots)}, chosen by {tests} tests of {fit.result.n_resamples} resamples"
        )
    if not fit.line.is_free.all():
        slopes = ("free" if slope is None else f"{slope:g}" for slope in fit.line.slopes)
        facts["Slopes"] = ", ".join(slopes)
    if isinstance(fit, LikelihoodFit):
        facts |= _summary.likelihood_facts(fit)
    else:
        facts |= _summary.least_squares_facts(fit)
    if fit.result.known is None:
        facts["Least piece"] = f"{fit.model.min_size} rows"
    return facts


def _note_on_short_series(fit: BrokenLineFit) -> list[str]:
    can_test = fit.result.likelihood is None and not fit.model.ar_order
    if fit.result.criterion in (None, "sequential") or not can_test or fit.sample.n >= _SHORT:
        return []
    return [
        "In so few rows an information criterion may miss kinks, or invent them. "
        'criterion="sequential" chooses their number by permutation tests, as Joinpoint does.'
    ]


def kink_summary_parts(fit: BrokenLineFit) -> SummaryParts:
    """Show a slope for each piece, and the other coefficients once."""
    sample = fit.sample
    variable = fit.sample.names[-1]
    n_pinned = int(fit.model.through_origin)
    is_pinned = np.zeros((len(fit.knots) + 1, len(sample.names)), dtype=bool)
    is_pinned[:, [0, -1]] = ~fit.line.contrasts().any(axis=2)
    parts = _summary.summary_parts(fit, _facts(fit), is_pinned)
    parts.notes += _note_on_short_series(fit)
    if fit.result.kink_tests:
        parts.comparison = Section("Tests of the number of kinks", tests_table(fit.result))
    parts.title = "Broken line"
    k = len(sample.names)
    slopes = coefficient_table(fit, 0.95)[["coef", "std_error", "lower", "upper"]].iloc[k - 1 :: k]
    pieces = parts.regimes.table.join(
        slopes.rename(columns={"coef": "slope"}).reset_index(drop=True)
    )
    parts.regimes = Section(f"Slopes in {variable}, with 95% intervals", pieces)
    others = parts.coefficients.table.iloc[n_pinned : k - 1].drop(columns="segment")
    parts.coefficients = Section("Other coefficients", others)
    if sample.dates.dtype.kind in "iuf" and variable not in ("lower", "upper", "breakpoint"):
        names = {"break_date": variable, "lower_date": "lower", "upper_date": "upper"}
        parts.dates = parts.dates._replace(table=parts.dates.table.rename(columns=names))
    return parts


def kink_display(fit: BrokenLineFit, intervals: DateIntervals | None) -> SegmentsDisplay:
    """Mark each kink, which may lie between two rows, at its place on the line."""
    display = segments_display(fit, intervals, at_means=True, by_regime=False)
    x = fit.model.x
    last_rows = np.array(fit.breaks, dtype=int) - 1
    rise = fit.estimates.coef[:-1, -1] * (fit.knots - x[last_rows])
    heights = fit.mean(_line_at(fit, last_rows) + rise)

    def rows_before(values: np.ndarray) -> np.ndarray:
        count = x.searchsorted(values, side="right").clip(1, len(x) - 1)
        return count + ratio(values - x[count - 1], x[count] - x[count - 1]).clip(0, 1)

    display.kinks = pd.DataFrame({"rows": rows_before(fit.knots), "height": heights}, _labels(fit))
    if intervals is not None and intervals.ends is not None:
        display.intervals = rows_before(intervals.ends)
    return display


def _line_at(fit: BrokenLineFit, rows: np.ndarray) -> np.ndarray:
    """Give the linear predictor that the plot draws, at the row before each kink."""
    sample = fit.sample
    held = np.tile(sample.design.mean(axis=0), (len(rows), 1))
    held[:, -1] = fit.model.x[rows]
    for column in curves_in_axis(sample):  # which the plot draws, straight from row to row
        held[:, column] = np.interp(fit.knots, fit.model.x, sample.design[:, column])
    line = (held * fit.estimates.coef[:-1]).sum(axis=1)
    # Common terms are held at their mean along with any others, and are otherwise left out.
    is_held = len(sample.names) > 2 or is_threshold(sample)
    return line + is_held * fit.estimates.common.at(sample).mean()


def _labels(fit: BrokenLineFit) -> list[str]:
    """Write the kinks to no more digits than a picture can show."""
    values = fit.values_at(fit.knots)
    x = fit.model.x
    if values.dtype.kind == "f":
        values = values.round(3 - int(np.log10(np.ptp(x))))
    elif isinstance(values, pd.DatetimeIndex) and np.ptp(x) > 30:
        values = values.date
    return [show_date(value) for value in values]
