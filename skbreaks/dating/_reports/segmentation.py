"""A sample with the breaks chosen for it, and what follows from them as tables."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._linear.covariance import Covariance
from skbreaks._models.changes import change_table, t_columns
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented import SegmentedRegression, spans
from skbreaks._sample import Rows, Sample
from skbreaks._support.storage import record
from skbreaks.dating._fitting.criteria import criteria
from skbreaks.dating._fitting.model import Model
from skbreaks.dating._fitting.path import SearchResult
from skbreaks.dating._fitting.segments import fit_segments


@record("common terms")
@dataclass(frozen=True)
class CommonTerms:
    """The coefficients of the sample's common columns, its groups' effects, and the AR terms."""

    coef: np.ndarray = field(default_factory=lambda: np.empty(0))
    group_effects: np.ndarray | None = None
    ar: tuple[float, ...] = ()

    def at(self, rows: Rows | Sample) -> np.ndarray:
        """What the seasons and effects add to each row's linear predictor."""
        total = rows.common @ self.coef
        return total if self.group_effects is None else total + self.group_effects[rows.groups]


class DesignFit(NamedTuple):
    """The regimes' coefficients for the sample's design, and the used rows' y less their fit."""

    coef: np.ndarray
    common: CommonTerms
    residuals: np.ndarray


@dataclass(frozen=True)
class Segmentation:
    """A segmented linear regression. Other models replace the parts that differ for them."""

    noun: ClassVar[str] = "break"

    sample: Sample
    search: SearchResult
    covariance: Covariance = field(default_factory=Covariance)

    @property
    def breaks(self) -> tuple[int, ...]:
        return self.search.breaks_by_count[self.search.chosen]

    @cached_property
    def model(self) -> Model:
        return Model.of(self.sample, self.search.spec).with_ar_fitted(self.breaks)

    @property
    def inferred_model(self) -> SegmentedRegression:
        """The linear model whose whitening ``inference`` rests on."""
        return self.model

    @cached_property
    def inference(self) -> Inference:
        return infer(self.model, self.breaks, self.covariance)

    @property
    def break_times(self) -> pd.Index:
        """The last moment of each old regime."""
        if self.search.known is not None:
            return self.search.known
        return self.sample.dates.take(self.sample.breakpoints(self.breaks) - 1)

    @property
    def along_time(self) -> list[int]:
        """The design's columns that are the time axis itself."""
        layout = self.sample.layout
        named = [i for i, column in enumerate(layout.features) if column == layout.time_column]
        return [layout.intercept + i for i in named] + [len(self.sample.names) - 1] * layout.trend

    def by_design_column(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Values of the changing and fixed columns in the design's order, redundant ones filled."""
        columns = self.search.spec.changing + self.search.spec.fixed
        spread = np.full((len(values), len(self.sample.names)), fill)
        spread[:, columns] = values[:, : len(columns)]
        return spread

    def _common_terms(self, coef: np.ndarray, group_effects: np.ndarray | None) -> CommonTerms:
        """From the coefficients of the model's columns."""
        kept, common = self.search.spec.common, np.zeros(self.sample.common.shape[1])
        common[kept] = coef[0, coef.shape[1] - len(kept) :]
        return CommonTerms(common, group_effects, self.model.whitening.ar)

    @cached_property
    def _least_squares(self) -> tuple[np.ndarray, np.ndarray]:
        return fit_segments(self.model, self.breaks)

    @property
    def innovations(self) -> np.ndarray:
        """The residuals that should be independent and alike."""
        return self._least_squares[1]

    @cached_property
    def fit(self) -> DesignFit:
        (coef, residuals), whitening, effects = self._least_squares, self.model.whitening, None
        if not whitening.is_identity:
            errors = self.model.errors(self.breaks, coef)
            if whitening.groups is not None:
                effects = whitening.group_effects(errors)
                errors = errors - effects[whitening.groups]
            residuals = errors * residuals.any()
        return DesignFit(
            self.by_design_column(coef, 0.0), self._common_terms(coef, effects), residuals
        )

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        """y's mean, given the linear predictor."""
        return predictor

    def rss(self, count: int) -> float:
        """The sum of the squared residuals with that many breaks, times the weights as given."""
        rss = self.search.cost_by_count[count]
        if self.search.spec.ar_order and rss:
            errors = replace(self, search=replace(self.search, chosen=count)).fit.residuals
            rss = float(np.square(self.model.whitening.scale(errors)).sum())
        return rss * self.sample.weight_scale

    def deviances_of_means(self, counts: list[int]) -> np.ndarray:
        """The deviance with each number of breaks, were only the mean to change."""
        return self.model.deviances(
            np.array([self.search.cost_by_count[count] for count in counts])
        )

    def _criteria(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        dates = counts * (self.search.known is None)
        parameters = self.model.n_parameters(counts) - counts + dates
        rss = np.array([self.search.cost_by_count[m] for m in counts])
        return {"rss": np.array([self.rss(m) for m in counts])} | criteria(
            self.sample.n, rss, parameters, dates
        )

    def path(self) -> pd.DataFrame:
        counts = np.array(sorted(self.search.breaks_by_count))
        table = pd.DataFrame(self._criteria(counts), index=pd.Index(counts, name=f"n_{self.noun}s"))
        table["breakpoints"] = [
            tuple(self.sample.breakpoints(self.search.breaks_by_count[m]).tolist()) for m in counts
        ]
        return table

    def segments(self) -> pd.DataFrame:
        bounds = np.array([0, *self.breaks, self.sample.n])
        columns = {
            "start": self.sample.dates_before(bounds[:-1] + 1).to_flat_index(),
            "end": self.sample.dates_before(bounds[1:]).to_flat_index(),
            "n_obs": np.diff(bounds),
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(len(bounds) - 1, name="segment"))

    def coefficients(self, level: float) -> pd.DataFrame:
        regimes, names = self.inference.regimes, self.sample.names
        # A left-out column has no error. With effects, neither have those that stand in for it.
        known = [
            regime.inverse.any(axis=1) & (regime.is_identified | (self.sample.groups is None))
            for regime in regimes
        ]
        errors = np.where(known, [regime.std_error for regime in regimes], np.nan)
        coef, errors = self.fit.coef.ravel(), self.by_design_column(errors, np.nan).ravel()
        df = np.repeat([regime.df for regime in regimes], len(names))
        rows = [(j, name) for j in range(len(regimes)) for name in names]
        return pd.DataFrame(
            {"coef": coef, **t_columns(coef, errors, df, level)},
            index=pd.MultiIndex.from_tuples(rows, names=["segment", "regressor"]),
        )

    def covariances(self) -> pd.DataFrame:
        errors, size = self.coefficients(0.95)["std_error"], len(self.sample.names)
        factors = [
            self.by_design_column((r.inverse @ r.root).T, 0.0) for r in self.inference.regimes
        ]
        unknown = 0 * errors.to_numpy().reshape(-1, size)
        blocks = [f.T @ f + np.add.outer(nan, nan) for f, nan in zip(factors, unknown, strict=True)]
        return pd.DataFrame(np.vstack(blocks), errors.index, self.sample.names)

    def segment_rss(self) -> np.ndarray:
        squares = np.square(self.model.whitening.scale(self.fit.residuals))
        return np.add.reduceat(squares, [0, *self.breaks]) * self.sample.weight_scale

    def changes(self, level: float) -> pd.DataFrame:
        changing = self.search.spec.changing
        return change_table(
            self.inference,
            self.model.changing,
            [self.sample.names[j] for j in changing],
            self.breaks,
            level,
            intercept=self.sample.layout.intercept and changing[:1] == [0],
            along_time=[changing.index(j) for j in self.along_time if j in changing],
        )

    def _fit_variances(self, rows: Rows) -> np.ndarray:
        """The variance of each new row's linear predictor; NaN where the fit cannot tell it."""
        spec, whitening, regimes = (
            self.search.spec,
            self.inferred_model.whitening,
            self.inference.regimes,
        )
        columns = np.hstack(
            [rows.design[:, spec.changing + spec.fixed], rows.common[:, spec.common]]
        )
        if whitening.groups is not None:
            # A label's effect is its mean error, which moves with the coefficients.
            both = np.hstack([self.model.changing, self.model.fixed])
            parts = zip(spans(self.breaks, self.sample.n), regimes, strict=True)
            fitted = np.vstack([both[span] @ regime.inverse for span, regime in parts])
            drift, totals = whitening.group_effects(fitted.T).T, whitening.group_weights
        variances = np.full(len(columns), np.nan)
        for j in np.unique(rows.regime[rows.regime >= 0]):
            some = np.flatnonzero(rows.regime == j)
            estimates = regimes[j].combined(columns[some])
            if whitening.groups is None or rows.groups is None:
                variances[some] = np.where(estimates.is_identified, estimates.std_error**2, np.nan)
            else:
                spread = (estimates.inverse - drift[rows.groups[some]]) @ estimates.root
                noise = estimates.variance if self.search.likelihood is None else 1.0
                share = 1 / totals[rows.groups[some]] - whitening.keeps_mean / totals.sum()
                variances[some] = np.square(spread).sum(axis=1) + share * noise
        return variances

    def prediction_bounds(
        self,
        rows: Rows,
        predictor: np.ndarray,
        weights: np.ndarray,
        level: float,
        multipliers: Any = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the intervals for new observations, whose weights are the sample's kind."""
        noise, df = np.array([(r.variance, r.df) for r in self.inference.regimes])[rows.regime].T
        with np.errstate(
            divide="ignore", invalid="ignore"
        ):  # a weight of 0 is an infinite variance
            spread = np.sqrt(noise / weights + self._fit_variances(rows))
        margin = special.stdtrit(np.clip(df, 1, 1e12), (1 + level) / 2) * spread
        return predictor - margin, predictor + margin
