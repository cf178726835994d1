"""Where a broken line's summary and plot differ from those of regimes."""

import numpy as np
import pandas as pd

from skbreaks._linear.stacks import ratio
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.kink_model import KinkFit
from skbreaks._support.summary import show_date
from skbreaks.dating import _summary
from skbreaks.dating._display import segments_display
from skbreaks.dating._summary import Section, SummaryParts
from skbreaks.dating._tables import coefficient_table
from skbreaks.plotting import SegmentsDisplay


def kink_summary_parts(fit: KinkFit) -> SummaryParts:
    """Show a slope for each piece, and the other coefficients once."""
    sample = fit.sample
    variable = fit.sample.names[-1]
    n_pinned = int(fit.model.through_origin)
    facts = _summary.choice_facts(fit) | _summary.least_squares_facts(fit)
    parts = _summary.summary_parts(
        fit, facts | {"Least piece": f"{fit.model.min_size} rows"}, n_pinned
    )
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


def kink_display(fit: KinkFit, intervals: DateIntervals | None) -> SegmentsDisplay:
    """Mark each kink, which may lie between two rows, at its place on the line."""
    display = segments_display(fit, intervals, at_means=True, by_regime=False)
    x = fit.model.changing[:, 1]
    last_rows = np.array(fit.breaks, dtype=int) - 1
    line = display.fitted if display.underlying is None else display.underlying
    heights = line[last_rows] + fit.estimates.coef[:-1, -1] * (fit.knots - x[last_rows])

    def rows_before(values: np.ndarray) -> np.ndarray:
        count = x.searchsorted(values, side="right").clip(1, len(x) - 1)
        return count + ratio(values - x[count - 1], x[count] - x[count - 1]).clip(0, 1)

    display.kinks = pd.DataFrame({"rows": rows_before(fit.knots), "height": heights}, _labels(fit))
    if intervals is not None and intervals.ends is not None:
        display.intervals = rows_before(intervals.ends)
    return display


def _labels(fit: KinkFit) -> list[str]:
    """Write the kinks to no more digits than a picture can show."""
    values = fit.values_at(fit.knots)
    x = fit.model.changing[:, 1]
    if values.dtype.kind == "f":
        values = values.round(3 - int(np.log10(np.ptp(x))))
    elif isinstance(values, pd.DatetimeIndex) and np.ptp(x) > 30:
        values = values.date
    return [show_date(value) for value in values]
