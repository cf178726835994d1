"""What the regressors with a ``model`` share: a link, and each row's trials or exposure."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skbreaks._models.families.table import FAMILIES, check_response, restricts_y
from skbreaks._sample.containers import labels_of
from skbreaks._sample.new_labels import average_effects_under_link
from skbreaks._sample.new_rows import locate_rows, training_frame
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Vector, check_paired, check_values
from skbreaks._segment_models.search_result import Likelihood
from skbreaks._support.warn import warn
from skbreaks.dating._adjusted import AdjustedRegressor


class FamilyRegressor(AdjustedRegressor):
    """A regressor whose ``model`` names a family. A fit without a likelihood is least squares."""

    model: str

    def _family_name(self) -> str:
        check_is_fitted(self)
        likelihood = self._search.likelihood
        return "gaussian" if likelihood is None else likelihood.name

    def _likelihood_of(self, name: str, sample: Sample, given: Vector | None) -> Likelihood:
        """Give the family with the used rows' sizes, and refuse a y that it cannot have."""
        multipliers = None if given is None else sample.gather(given.values)
        check_response(name, sample, np.ones(sample.n) if multipliers is None else multipliers)
        return Likelihood(name, multipliers)

    def _mean(self, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return FAMILIES[self._family_name()].mean(predictor)

    def _mean_of_spikes(self, predictor: np.ndarray) -> np.ndarray:
        likelihood = self._search.likelihood
        sizes = None if likelihood is None else likelihood.spike_multipliers
        return self._mean(predictor) * (1.0 if sizes is None else sizes)

    def _average_effects(self) -> np.ndarray:
        sample = self._sample
        rows = locate_rows(sample, None, self.breakpoints_, [], drop_missing=True)
        predictor = sample.gather(self._seen_predictor(rows))
        return average_effects_under_link(sample, self.effects_, predictor, self._mean)

    def predict_interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
        segment: int | None = None,
    ) -> pd.DataFrame:
        """Give intervals for new observations, supposing no further break.

        They are the model's quantiles, widened for the coefficients' uncertainty; for ``"huber"``,
        those of the residuals. Intervals for counts cover at least ``level``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows, as in :meth:`predict`.
        level : float, default=0.95
            The chance that an interval holds its observation.
        weights : array-like of shape (n_samples,), default=None
            The rows' precisions, as in :meth:`BreakpointRegressor.predict_interval`.
        n_trials, exposure : float or array-like of shape (n_samples,), default=None
            The rows' sizes. None means 1.
        segment : int, default=None
            A regime to use for every row; -1 is the last.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, on X's index.
        """
        n_rows = len(self._rows_in(X, segment).regime)
        sizes = self._sizes(X, n_rows, weights, n_trials=n_trials, exposure=exposure)
        return self._prediction_table(X, level, weights, segment, sizes)

    def predict(self, X: Any, segment: int | None = None) -> np.ndarray:
        """Predict each row's mean with its regime's coefficients.

        Parameters
        ----------
        X, segment
            As in :meth:`BreakpointRegressor.predict`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The expected responses if a column of X holds the trials or the exposure, and otherwise
            the means for one trial or one unit.
        """
        means = super().predict(X, segment)
        return means * self._sizes(X, len(means), None)

    def _sizes(self, X: Any, n_rows: int, weights: Any, **given: Any) -> Any:
        """Read new rows' trials or exposure, and warn of weights that the model has no use for."""
        name = self._family_name()
        if weights is not None and FAMILIES[name].has_fixed_dispersion:
            warn(f"weights is ignored: it has no effect on a {name} model's new observations.")
        sizes = self._read_multipliers(name, X, np.zeros(n_rows), **given)
        if sizes is None:
            return 1.0
        if len(sizes.values) != n_rows:
            raise ValueError(
                f"{sizes.name} has {len(sizes.values)} values for {n_rows} rows. Give one for each "
                "row, or one number for all."
            )
        is_training = X is None and n_rows == len(self._sample.target)
        labels = training_frame(self._sample).index if is_training else labels_of(X)
        check_paired(n_rows, labels, sizes, f"the rows and {sizes.name}")
        check_values(sizes.values, sizes.name, self._drops_missing())
        return sizes.values

    def forecast(
        self,
        X: Any = None,
        level: float = 0.95,
        *,
        steps: int | None = None,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """Forecast rows after the sample from the last regime, supposing no further break.

        Parameters
        ----------
        X, level, steps, weights
            As in :meth:`BreakpointRegressor.forecast`.
        n_trials, exposure : float or array-like of shape (n_samples,), default=None
            The rows' sizes, which multiply the forecast. None means 1.

        Returns
        -------
        pandas.DataFrame
            ``forecast``, ``lower`` and ``upper``, by date. The bounds are those of
            :meth:`predict_interval`.

        Examples
        --------
        >>> from skbreaks import GeneralizedBreakpointRegressor
        >>> from skbreaks.datasets import load_coal
        >>> model = GeneralizedBreakpointRegressor("poisson").fit(None, load_coal().target)
        >>> model.forecast(steps=1).round(1).to_numpy().tolist()
        [[0.9, 0.0, 3.0]]
        """
        rows, times = self._later_rows(X, steps)
        sizes = self._sizes(X, len(times), weights, n_trials=n_trials, exposure=exposure)
        if n_trials is None and exposure is None and (name := self._size_in_fit()):
            warn(f"The fit had {name}, but these rows have none, so the forecast is for {name}=1.")
        return self._forecast(X, rows, times, level, weights, sizes)

    def _size_in_fit(self) -> str | None:
        """Name the argument that gave the rows sizes other than 1, if any did."""
        check_is_fitted(self)
        likelihood = self._search.likelihood
        if likelihood is None or likelihood.multipliers is None or self._multiplier_columns():
            return None
        if (likelihood.multipliers == 1).all():
            return None
        return FAMILIES[likelihood.name].multiplier_name

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the R² of the predicted means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.
        y : array-like of shape (n_samples,)
            Their responses; per trial or per unit of exposure, unless a column of X holds those.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights in the score.

        Returns
        -------
        float
            The coefficient of determination.
        """
        if size := self._size_in_fit():
            warn(
                f"score compares y with the mean for a size of 1, so it must be given y / {size}. "
                f"To score the counts, name a column of X in the estimator's parameter {size}."
            )
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = restricts_y(self.model)
        return tags
