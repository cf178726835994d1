"""A broken line's fit, and what a reader is shown of it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.stacks import ratio
from skbreaks._models.inference import Inference, infer_jointly
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.time_regressor import at_elapsed
from skbreaks._support.summary import show_date
from skbreaks.dating._fitting.kinks import KinkModel
from skbreaks.dating._fitting.segments import fit_segments
from skbreaks.dating._reports.intervals import Intervals, allowed_cuts, between_neighbours
from skbreaks.dating._reports.report import Parts, Report
from skbreaks.plotting import SegmentsDisplay


class KinkReport(Report):
    """The sample ends with the variable, and has an intercept even if the line has none."""

    noun = "kink"

    @property
    def knots(self) -> np.ndarray:
        return np.array(self.search.knots[self.search.chosen], dtype=float)

    @property
    def break_times(self) -> pd.Index:
        return at_elapsed(self.knots, self.sample.dates, rounding=np.floor)

    def values_at(self, places: Any) -> pd.Index:
        """Places on the scale of the fit as values of the variable."""
        return self.sample.shown(at_elapsed(np.asarray(places, dtype=float), self.sample.dates))

    @cached_property
    def _unfiltered(self) -> KinkModel:
        return KinkModel.of(self.sample, self.search.spec)

    @cached_property
    def _hinged(self) -> SegmentedRegression:
        """The regression on the line's first piece and on a hinge at each knot."""
        model = self._unfiltered
        hinges = np.maximum(model.changing[:, 1:] - self.knots, 0)
        line = np.hstack([model.changing[:, int(model.through_origin) :], hinges])
        return replace(model, changing=line).with_ar_fitted(())

    @cached_property
    def model(self) -> KinkModel:
        return replace(self._unfiltered, whitening=self._hinged.whitening)

    @cached_property
    def _least_squares(self) -> tuple[np.ndarray, np.ndarray]:
        (coef,), innovations = fit_segments(self._hinged, ())
        count = len(self.knots) + 1
        coef = np.append([0.0] * self.model.through_origin, coef)
        intercepts = coef[0] - np.cumsum(np.append(0, coef[2 : count + 1] * self.knots))
        common = np.tile(coef[count + 1 :], (count, 1))
        return np.column_stack([intercepts, np.cumsum(coef[1 : count + 1]), common]), innovations

    def _linearised(self, covariance: Covariance) -> Inference:
        """To first order, a kink that may move is a line that may jump (Muggeo 2003)."""
        model, (coef, innovations), m = self.model, self._least_squares, len(self.breaks)
        first = int(model.through_origin)
        centre = 0.0 if first else model.changing[:, 1].mean()
        steps = np.arange(len(model.y))[:, None] >= [0, *self.breaks][first:]
        jumping = replace(
            model, changing=model.changing[:, 1:] - centre, fixed=np.hstack([steps, model.fixed])
        )
        regimes = []
        for j, estimates in enumerate(infer_jointly(jumping, self.breaks, covariance).regimes):
            matrix = np.zeros((coef.shape[1], len(estimates.coef)))
            matrix[0, 0], matrix[0, 1 : j + 2 - first], matrix[1, 0] = -centre, 1, 1
            matrix[2:, m + 2 - first :] = np.eye(model.fixed.shape[1])
            regimes.append(replace(estimates.combined(matrix), coef=coef[j]))
        # A kink at an observation fits a little worse than a jump there.
        free = fit_segments(jumping, self.breaks).residuals
        excess = float(innovations @ innovations / (free @ free)) if free.any() else 1.0
        return Inference(
            [
                replace(r, root=r.root * np.sqrt(excess), variance=r.variance * excess)
                for r in regimes
            ],
            joint=True,
        )

    @cached_property
    def inference(self) -> Inference:
        return self._linearised(self.covariance)

    def changes(self, level: float) -> pd.DataFrame:
        return super().changes(level).iloc[1::2]  # the level never jumps

    def _criteria(self, counts: np.ndarray) -> dict[str, Any]:
        kinks = [tuple(self.values_at(self.search.knots[m]).tolist()) for m in counts]
        return super()._criteria(counts) | {"kinks": kinks}

    def interval_method(self, method: str) -> str:
        if method == "bai":
            raise ValueError('Bai\'s intervals are for jumps, not kinks. Use method="likelihood".')
        return "likelihood"

    def _robust_factors(self) -> np.ndarray:
        """How much larger the covariance finds each kink's variance than a constant one does."""
        if not self.covariance.robust:
            return np.ones(len(self.breaks))
        variances = []
        for inference in (self.inference, self._linearised(Covariance())):
            pairs = zip(self.knots, inference.regimes, inference.regimes[1:], strict=False)
            jumps = [
                ([1, knot] @ (new.inverse - old.inverse)[:2]) @ new.root for knot, old, new in pairs
            ]
            variances.append(np.array([jump @ jump for jump in jumps]))
        robust, constant = variances
        return np.divide(robust, constant, out=np.ones(len(self.breaks)), where=constant > 0)

    def intervals(
        self, level: float, method: str, het_reg: bool = True, het_err: bool = True
    ) -> Intervals:
        self.interval_method(method)
        objective, allowed = self._unfiltered.objective, allowed_cuts(self.model)
        thresholds, x = (
            special.chdtri(1, 1 - level) * self._robust_factors(),
            self.model.changing[:, 1],
        )
        ends = np.array(
            [
                objective.accepted(
                    self.breaks, j, between_neighbours(allowed, self.breaks, j), threshold
                )
                for j, threshold in enumerate(thresholds)
            ]
        ).reshape(-1, 2)
        lower, upper = x.searchsorted(ends, side="right").clip(1, len(x) - 1).T
        clipped = (
            (ends[:, 0] <= x[allowed[:1]]) | (ends[:, 1] >= x[allowed[-1:] - 1])
            if self.breaks
            else lower > 0
        )
        return Intervals(
            np.minimum(lower, self.breaks).astype(int),
            np.maximum(upper, self.breaks).astype(int),
            clipped,
            ends,
        )

    def _interval_dates(self, intervals: Intervals) -> list[pd.Index]:
        assert intervals.ends is not None
        return [self.values_at(v) for v in (intervals.ends[:, 0], self.knots, intervals.ends[:, 1])]

    def parts(self) -> Parts:
        parts, variable = super().parts(), self.sample.names[-1]
        slopes = self.coefficients(0.95).iloc[len(self.sample.names) - 1 :: len(self.sample.names)]
        pieces = self.segments().assign(slope=slopes["coef"].to_numpy())
        for column in ("std_error", "lower", "upper"):
            pieces[column] = slopes[column].to_numpy()
        table = parts.tables["Coefficients"]
        others = table[(table["segment"] == 0) & (table["regressor"] != variable)]
        parts.tables["Regimes"] = pieces.reset_index()
        parts.tables["Coefficients"] = others.drop(columns="segment").iloc[
            int(self.model.through_origin) :
        ]
        names = {
            "Regimes": f"Slopes in {variable}, with 95% intervals",
            "Coefficients": "Other coefficients",
        }
        parts.facts.pop("Fixed", None)
        parts.facts["Least piece"] = parts.facts.pop("Least regime")
        places = {"break_date": variable, "lower_date": "lower", "upper_date": "upper"}
        heading = next(iter(parts.tables))
        if self.sample.dates.dtype.kind in "iuf" and variable not in (
            "lower",
            "upper",
            "breakpoint",
        ):
            parts.tables[heading] = parts.tables[heading].rename(columns=places)
        return parts._replace(
            title="Broken line",
            tables={names.get(key, key): table for key, table in parts.tables.items()},
        )

    def _unknown_errors(self, coefficients: pd.DataFrame) -> pd.DataFrame:
        return super()._unknown_errors(coefficients.iloc[int(self.model.through_origin) :])

    def _holds_others_at_means(self) -> bool:
        return super()._holds_others_at_means() or len(self.sample.names) > 2

    def _spans_of_means(self) -> list[slice]:
        return [slice(None)]

    def display(self, intervals: Intervals | None = None) -> SegmentsDisplay:
        display = super().display(intervals)
        x, breaks = self.model.changing[:, 1], np.array(self.breaks, dtype=int)
        line = display.fitted if display.underlying is None else display.underlying
        heights = line[breaks - 1] + self.fit.coef[:-1, -1] * (self.knots - x[breaks - 1])

        def rows_before(places: np.ndarray) -> np.ndarray:
            count = x.searchsorted(places, side="right").clip(1, len(x) - 1)
            return count + ratio(places - x[count - 1], x[count] - x[count - 1]).clip(0, 1)

        columns = {"rows": rows_before(self.knots), "height": heights}
        display.kinks = pd.DataFrame(columns, index=self._labels())
        if intervals is not None and intervals.ends is not None:
            display.intervals = rows_before(intervals.ends)
        return display

    def _labels(self) -> list[str]:
        """The kinks, to no more digits than a picture can show."""
        values, x = self.values_at(self.knots), self.model.changing[:, 1]
        if values.dtype.kind == "f":
            values = values.round(3 - int(np.log10(np.ptp(x))))
        elif isinstance(values, pd.DatetimeIndex) and np.ptp(x) > 30:
            values = values.date
        return [show_date(value) for value in values]
