"""The distribution of a statistic under stability, from resampled errors on the same regressors."""

from dataclasses import replace

import numpy as np

from skbreaks._models.error_model import ErrorModel
from skbreaks._models.lags import find_lags, regenerated_designs
from skbreaks._models.regression import Regression
from skbreaks._models.resampling import ResampledDistribution, resample
from skbreaks.stability._configured_test import ConfiguredTest

# Resamples x passes over the rows x rows x coefficients: an hour or more.
_MOST_WORK = 5e10


def require_affordable(test: ConfiguredTest, n_resamples: int) -> None:
    """Refuse a bootstrap beyond the limit of cost."""
    model = test.model
    work = test.work(test.settings.covariance)
    if n_resamples * work > _MOST_WORK:
        fewer = int(_MOST_WORK // work)
        raise ValueError(
            f"The bootstrap would cost {n_resamples * work:.1e}, in resamples x passes over the "
            f"rows x rows x coefficients, and its limit is {_MOST_WORK:.0e}. Use "
            + (f"n_resamples={fewer}, or " if fewer >= 99 else "")
            + ('method="OLS-CUSUM", which takes one pass; or ' if work > model.n * model.k else "")
            + 'pvalue_method="asymptotic".'
        )


def bootstrap(
    test: ConfiguredTest, n_resamples: int, seed: int, n_jobs: int | None, verbose: int
) -> np.ndarray:
    """Give sorted draws of the statistic."""
    model = test.model
    fit = test.fit
    sample, root = model.sample, model.root_weights
    error_model = ErrorModel.fit(fit.residuals, test.settings.covariance, sample.tie_edges)
    lags = find_lags(sample)

    def with_own_design(design: np.ndarray, errors: np.ndarray) -> np.ndarray:
        regressors = sample.regressors.copy(order="F")
        regressors[sample.used_rows] = design
        own = Regression.of(replace(sample, regressors=regressors), model.fixed)
        return test.statistic(own, own.residuals(errors[None]))

    def batch(rng: np.random.Generator, count: int) -> np.ndarray:
        errors = error_model.draw(rng, count)
        if not lags:
            return test.statistic(model, model.residuals(errors))
        departures = (errors - fit.residuals) / root
        designs = regenerated_designs(sample.design, lags, fit.coef, departures)
        return np.concatenate(list(map(with_own_design, designs, errors)))

    options = {"elements": model.n * model.k, "verbose": verbose}
    return ResampledDistribution.of(
        resample(batch, n_resamples, seed, n_jobs=n_jobs, **options)
    ).draws
