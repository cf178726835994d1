"""What ``impact`` returns: the effects, with intervals from simulated futures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._estimator.base import public
from skbreaks._linear.ties import allowed_cuts
from skbreaks._support.storage import from_stored, to_stored
from skbreaks._support.summary import Summary, make_summary, show_count, show_date
from skbreaks._support.warn import Caveat
from skbreaks.plotting import ImpactDisplay

_CAUSAL = (
    "The effect is causal only if nothing else changed after the intervention, and any controls "
    "were unaffected by it."
)


def _effects(
    observed: np.ndarray, expected: np.ndarray, futures: np.ndarray, level: float, index: pd.Index
) -> pd.DataFrame:
    """Compare observed values with their forecasts, and with (draws, values) futures."""
    least, most = np.quantile(futures, [(1 - level) / 2, (1 + level) / 2], axis=0)
    beyond = np.minimum((futures <= observed).sum(axis=0), (futures >= observed).sum(axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(expected != 0, (observed - expected) / np.abs(expected), np.nan)
        ends = np.sort([(observed - end) / np.abs(end) for end in (least, most)], axis=0)
    ends = np.where(least * most > 0, ends, np.nan)
    columns = {
        "observed": observed,
        "expected": expected,
        "effect": observed - expected,
        "lower": observed - most,
        "upper": observed - least,
        "relative": relative,
        "relative_lower": ends[0],
        "relative_upper": ends[1],
        "pvalue": np.minimum(2 * (1 + beyond) / (1 + len(futures)), 1.0),
    }
    return pd.DataFrame(columns, index)


def _amount(value: float, beside: float = 0.0) -> str:
    """Write a number to three significant digits, or to as many as show a difference beside it."""
    more = np.log10(abs(value / beside)) - 1 if value and beside else 0
    digits = 3 + int(np.clip(more, 0, 9))
    rounded = float(f"{value:.{digits}g}")
    return (
        f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e15 else f"{rounded:.{digits}g}"
    )


@public
class ImpactResult:
    """The effect of an intervention, as :func:`impact` gives it.

    Parameters
    ----------
    estimator : estimator
        A regressor that was fitted to the rows before the intervention.
    dates : pandas.Index
        The dates after it.
    observed, expected : ndarray of shape (n_dates,)
        Their values, and the forecasts.
    futures : ndarray of shape (n_draws, n_dates)
        Draws of what the values may have been without the intervention.
    level : float
        Confidence level of the intervals.
    caveats : list
        The fit's warnings, for the summary and the plot.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows ``"average"``, per date, and ``"cumulative"``. The columns are ``observed``,
        ``expected``, ``effect`` (their difference) with its ``lower`` and ``upper``; ``relative``
        (the effect over the size of the expected) with ``relative_lower`` and ``relative_upper``,
        which are NaN if the expected may be zero; and the two-sided ``pvalue``.
    pointwise : pandas.DataFrame
        The same for each date after the intervention. Rows that share a date are summed.
    estimator_ : estimator
        The clone that was fitted to the rows before it.
    level : float
        The intervals' confidence level.

    Examples
    --------
    >>> from skbreaks import EventRegressor, impact
    >>> from skbreaks.datasets import load_nile
    >>> impact(EventRegressor(), load_nile().target[:"1920"], point="1898").pointwise.shape
    (22, 9)
    """

    def __init__(
        self,
        estimator: Any,
        dates: pd.Index,
        observed: np.ndarray,
        expected: np.ndarray,
        futures: np.ndarray,
        level: float,
        caveats: Sequence[Caveat],
    ) -> None:
        self.estimator_ = estimator
        self.level = level
        self.pointwise = _effects(observed, expected, futures, level, dates)
        sums = [np.cumsum(values, axis=-1) for values in (observed, expected, futures)]
        self._running = _effects(sums[0], sums[1], sums[2], level, dates)
        self.table = self._running.iloc[[-1, -1]].set_axis(["average", "cumulative"])
        self.table.loc["average", "observed":"upper"] /= len(dates)
        self._notes = [caveat.message for caveat in caveats]
        self._caption = caveats[0].note if caveats else None

    def __getstate__(self) -> dict[str, Any]:
        return to_stored(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(from_stored(state))

    def __repr__(self) -> str:
        return repr(self.table)

    def _sentences(self) -> list[str]:
        average, total = (row for _, row in self.table.iterrows())
        interval = f"{100 * self.level:g}% interval"
        sentences = [
            f"{opening} {_amount(row['observed'], row['effect'])}, where "
            f"{_amount(row['expected'], row['effect'])} was expected: "
            f"an effect of {_amount(row['effect'])} ({interval} {_amount(row['lower'])} to "
            f"{_amount(row['upper'])})."
            for opening, row in (("The average was", average), ("The total was", total))
        ]
        if total["expected"] > 0 and total["relative_lower"] >= -1:
            sentences.append(
                f"That is a change of {total['relative']:+.1%} ({total['relative_lower']:+.1%} to "
                f"{total['relative_upper']:+.1%})."
            )
        is_clear = total["pvalue"] < 1 - self.level
        verdict = "is unlikely to be chance" if is_clear else "could be chance"
        pvalue = "p < 0.002" if total["pvalue"] < 0.002 else f"p = {total['pvalue']:.2g}"
        return [*sentences, f"An effect of this size {verdict} ({pvalue})."]

    def summary(self) -> Summary:
        """Tell the effect in sentences, with any warning of the fit.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        sample = self.estimator_._sample
        before = sample.dates_before([1, sample.n])
        after = self.pointwise.index
        ends = map(show_date, after[[0, -1]].unique())
        facts = {
            "Response": sample.target_name,
            "Model": type(self.estimator_).__name__,
            "Before": f"{sample.n_times} dates, {show_date(before[0])} to {show_date(before[1])}",
            "After": f"{show_count(len(after), 'date')}, {' to '.join(ends)}",
        }
        start = int(sample.layout.intercept)
        if controls := sample.names[start : start + len(sample.layout.features)]:
            facts["Controls"] = ", ".join(controls)
        notes = [*self._notes, _CAUSAL]
        return make_summary("Impact", facts, notes=notes, sentences=self._sentences())

    def plot(self, ax: Any = None) -> ImpactDisplay:
        """Plot the series against its forecast, the effect at each date, and its running sum.

        Parameters
        ----------
        ax : list of three matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        skbreaks.plotting.ImpactDisplay
            The display, with ``ax_``, ``axes_`` and ``figure_``.
        """
        sample = self.estimator_._sample
        starts = np.append(0, allowed_cuts(sample.tie_edges, sample.n))
        fitted = sample.gather(self.estimator_.fitted_values_)
        sums = np.add.reduceat([sample.y, fitted], starts, axis=1)
        before = pd.DataFrame(sums.T, sample.dates_before(starts + 1), ["observed", "expected"])
        options = {"name": sample.target_name, "level": self.level, "note": self._caption}
        return ImpactDisplay(before, self.pointwise, self._running, **options).plot(ax)
