"""A segmented fit under another likelihood, and what a reader is shown of it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from skbreaks._models.changes import with_variance_changes
from skbreaks._models.families import FAMILIES
from skbreaks._models.inference import Inference, infer
from skbreaks._models.losses import HUBER
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._models.segmented_likelihood import RegimeFit
from skbreaks._sample import Rows
from skbreaks._search.segments.deviances import SegmentDeviances
from skbreaks._support.summary import show
from skbreaks.dating._fitting.criteria import PENALTIES, penalised
from skbreaks.dating._fitting.likelihood import LikelihoodModel
from skbreaks.dating._fitting.segments import fit_segments
from skbreaks.dating._reports.intervals import (
    Intervals,
    allowed_cuts,
    between_neighbours,
    hulls,
    ratio_threshold,
)
from skbreaks.dating._reports.report import Parts, Report
from skbreaks.dating._reports.segmentation import DesignFit

# An interval's positions are all refitted if that takes no more steps than this.
_REFITTED_STEPS = 2e9
_MOST_REFITS = 60
_EXACT = 1e-3  # standard deviations: a fit at a limit stops about this short of it


class LikelihoodReport(Report):
    """Coefficients and their changes are on the scale of the linear predictor."""

    @cached_property
    def model(self) -> LikelihoodModel:
        assert self.search.likelihood is not None
        return LikelihoodModel.under(self.search.likelihood, self.sample, self.search.spec)

    @cached_property
    def _fitted(self) -> RegimeFit:
        return self.model.objective.fit(self.breaks)

    @property
    def _predictor(self) -> np.ndarray:
        return self.model.regimes.origin + self._fitted.predictor

    @property
    def _sizes(self) -> np.ndarray | float:
        multipliers = self.model.likelihood.multipliers
        return 1.0 if multipliers is None else multipliers

    @property
    def variances(self) -> np.ndarray:
        """Each regime's, at weight 1."""
        return self._fitted.variances * self.sample.weight_scale

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        assert self.search.likelihood is not None
        with np.errstate(over="ignore"):
            return FAMILIES[self.search.likelihood.name].loss.mean(predictor)

    @cached_property
    def fit(self) -> DesignFit:
        linear = replace(self.model, y=self._predictor)
        coef, effects = fit_segments(linear, self.breaks).coef, None
        if linear.whitening.groups is not None:
            effects = linear.whitening.group_effects(linear.errors(self.breaks, coef))
        residuals = self.sample.y - self._sizes * self.mean(self._predictor)
        return DesignFit(
            self.by_design_column(coef, 0.0), self._common_terms(coef, effects), residuals
        )

    @cached_property
    def innovations(self) -> np.ndarray:
        residuals = self.model.regimes.pearson_residuals(self._fitted, self.breaks)
        return residuals * (np.abs(residuals).max() > _EXACT)

    @cached_property
    def inferred_model(self) -> SegmentedRegression:
        return self.model.regimes.working_model(self._fitted, self.breaks)

    @cached_property
    def inference(self) -> Inference:
        model, working = self.model, self.inferred_model
        if model.family.loss is HUBER:  # whose sandwich the working residuals give
            return infer(working, self.breaks, self.covariance)
        if model.regimes.has_variances and model.regimes_are_separate:
            return infer(model, self.breaks, self.covariance)
        known, spare = (1.0, np.inf), len(model.y) - model.n_coefficients(len(self.breaks))
        if model.family.pearson_dispersion:
            known = model.pearson_dispersion(self.breaks) / model.dispersion, spare
        inference = infer(replace(working, y=self._predictor), self.breaks, self.covariance, known)
        if not model.regimes.has_variances:
            return inference
        pairs = zip(inference.regimes, self._fitted.variances, strict=True)
        return inference._replace(regimes=[replace(r, variance=v, df=spare) for r, v in pairs])

    def changes(self, level: float) -> pd.DataFrame:
        table = super().changes(level)
        if not self.model.regimes.has_variances:
            return table
        squares = (
            np.square(self.model.whitening.scale(self.fit.residuals)) * self.sample.weight_scale
        )
        return with_variance_changes(table, squares, self.breaks, level, self.sample.names)

    def deviances_of_means(self, counts: list[int]) -> np.ndarray:
        if not self.model.regimes.has_variances:
            return super().deviances_of_means(counts)
        fits = (fit_segments(self.model, self.search.breaks_by_count[count]) for count in counts)
        return self.sample.n * np.log([fit.residuals @ fit.residuals + 1e-300 for fit in fits])

    def _criteria(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        model, regimes = self.model, self.model.regimes
        deviances = model.deviances(np.array([self.search.cost_by_count[m] for m in counts]))
        law = regimes.loss.distribution
        if law is not None and not model.family.pearson_dispersion:
            deviances += (
                2
                * regimes.weights
                @ (regimes.saturated - law.constant(regimes.y, regimes.multipliers))
            )
        dates = counts * (self.search.known is None)
        parameters = model.n_parameters(counts) - counts + dates
        criteria = {
            name: penalised(deviances, model.penalty(name, parameters, dates)) for name in PENALTIES
        }
        return {"loglik": -deviances / 2, **criteria}

    @property
    def loglik(self) -> float:
        return float(self._criteria(np.array([self.search.chosen]))["loglik"][0])

    def prediction_bounds(
        self,
        rows: Rows,
        predictor: np.ndarray,
        weights: np.ndarray,
        level: float,
        multipliers: Any = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        model, law = self.model, self.model.family.loss.distribution
        if model.regimes.has_variances:
            return super().prediction_bounds(rows, predictor, weights, level)
        variances, z = self._fit_variances(rows), ndtri((1 + level) / 2)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # The fit's own variance widens the tails as it would a normal distribution's.
            if law is None:
                tails = ndtr(z * np.sqrt(1 + variances * weights / model.likelihood.scale**2))
                errors = model.whitening.scale(self.fit.residuals)
                ends = np.quantile(errors, np.nan_to_num([1 - tails, tails]), method="weibull")
                lower, upper = predictor + ends / np.sqrt(weights) + 0 * tails
                return lower, upper
            multipliers, dispersion = multipliers * np.ones(len(predictor)), np.ones(len(predictor))
            if model.family.pearson_dispersion:
                dispersion = model.pearson_dispersion(self.breaks) / (weights * model.weight_scale)
            mean = self.mean(predictor)
            information = model.family.loss.terms(
                predictor, multipliers * mean, multipliers
            ).information
            tails = ndtr(-z * np.sqrt(1 + variances * information / dispersion)).clip(1e-12)
            return law.quantile(tails, mean, multipliers, dispersion), law.quantile(
                1 - tails, mean, multipliers, dispersion
            )

    def interval_method(self, method: str) -> str:
        if method == "bai" or self.covariance.robust:
            raise ValueError(
                "Under another likelihood the intervals are those of its ratio, so they take "
                'neither method="bai" nor a cov_type. Leave both at their defaults.'
            )
        return "likelihood"

    def intervals(
        self, level: float, method: str, het_reg: bool = True, het_err: bool = True
    ) -> Intervals:
        if self.search.known is not None:
            return super().intervals(level, method)
        self.interval_method(method)
        model, n = self.model, self.sample.n
        # A regime with next to no residuals would have next to no variance, and always win.
        shortest = model.changing.shape[1] + 2 if model.regimes.has_variances else 1
        allowed, edges, accepted = allowed_cuts(model), [0, *self.breaks, n], []
        allowed = allowed[(shortest <= allowed) & (allowed <= n - shortest)]
        for j in range(len(self.breaks)):
            places = between_neighbours(allowed, self.breaks, j)
            places = places[(edges[j] + shortest <= places) & (places <= edges[j + 2] - shortest)]
            threshold = ratio_threshold(level)
            accepted.append(
                places[self._ratios(j, places, threshold) <= threshold] if len(places) else places
            )
        return hulls(allowed, self.breaks, accepted)

    def _ratios(self, j: int, places: np.ndarray, threshold: float) -> np.ndarray:
        """The likelihood-ratio statistics for break j: exact, at least where they matter."""
        model, breaks, objective = self.model, self.breaks, self.model.objective
        if model.regimes_are_separate:
            prices, edges = SegmentDeviances(model.regimes, 1), np.array([0, *breaks, len(model.y)])
            if prices.is_closed_form or 2 * len(places) * prices.steps <= _REFITTED_STEPS:
                totals = (
                    prices(edges[j : j + 1], places)[0] + prices(places, edges[j + 2 : j + 3])[:, 0]
                )
                return totals - self._fitted.deviances[j : j + 2].sum()
        now = objective.deviance(breaks)
        ratios, count = objective.moves(breaks, places)[j, :-1] - now, _MOST_REFITS
        if len(places) * objective.steps(len(breaks)) <= _REFITTED_STEPS:
            count = len(places)
        for i in np.argsort(np.abs(ratios - threshold))[:count]:
            if count == len(places) or abs(ratios[i] - threshold) < threshold / 2:
                ratios[i] = (
                    objective.deviance((*breaks[:j], int(places[i]), *breaks[j + 1 :])) - now
                )
        return ratios

    def dependence_advice(self) -> str:
        if self.model.regimes.has_variances and self.sample.tie_edges is None:
            return "Add y's previous value as a column of X."
        return "No option of this estimator allows for that."

    def _model_facts(self) -> dict[str, str]:
        likelihood = self.model.likelihood
        facts = {"Model": likelihood.name, "Log-likelihood": show(self.loglik)}
        if self.model.family.pearson_dispersion:
            facts["Dispersion"] = show(likelihood.scale)
        if self.search.known is None:
            facts["Search"] = "exact" if likelihood.exact else "local"
        return facts

    def parts(self) -> Parts:
        parts = super().parts()
        if self.model.regimes.has_variances:
            parts.tables["Regimes"]["variance"] = self.variances
        if self.model.family.loss.distribution is not None:
            parts.facts["Scale"] = "coefficients and changes are those of the linear predictor"
            information = self.model.regimes.terms(self._fitted.predictor).information
            if (information < 1e-8 * self._sizes).any():
                parts.notes.append(
                    "Some rows are fitted at a limit (only zeros, or perfect separation), where "
                    "the coefficients have no finite optimum. Those shown are large stand-ins."
                )
        return parts

    def _holds_others_at_means(self) -> bool:
        """Beside what the regressors explain, a change of variance would not show."""
        has_regressors = len(self.sample.names) > self.sample.layout.intercept + len(
            self.along_time
        )
        return super()._holds_others_at_means() or (
            has_regressors and self.model.regimes.has_variances
        )

    def _observed(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):  # a row without trials has no proportion
            return self.sample.y / self._sizes, self.mean(self._predictor)

    def display(self, intervals: Intervals | None = None) -> Any:
        display, size = super().display(intervals), self.model.family.size
        if self.model.likelihood.multipliers is not None:
            unit = "trial" if size == "n_trials" else "unit of exposure"
            display.observed.name = f"{display.observed.name}, per {unit}"
        if self.model.regimes.has_variances and not display.means_only:
            lengths = np.diff([0, *self.breaks, self.sample.n])
            display.spread = np.repeat(np.sqrt(self._fitted.variances), lengths)
        return display
