"""Bai and Perron's tests on one sample, and the number of breaks that they find."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from skbreaks import _distributions
from skbreaks._diagnostics.sample_size import beyond_bai_perron_limit
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.stacks import ratio
from skbreaks._models.lags import find_lags
from skbreaks._models.resampling import ResampledDistribution
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import LIMIT
from skbreaks._search.segments.problem import Partition
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support import validate
from skbreaks._support.warn import warn
from skbreaks.dating._sequential.bootstrap import Bootstrap, steps_per_resample
from skbreaks.dating._sequential.statistics import one_more_break, sup_f

PVALUE_METHODS = ("auto", "bootstrap", "asymptotic")

# The most steps that a bootstrap may take, which is about half a minute.
MOST_STEPS = LIMIT / 2

# Under HAC, breaks that a fit leaves out pass for autocorrelation, and so hide each other from the
# bootstrap. So many later tests may overrule one that does not reject, at this share of the level.
_LOOK_AHEAD, _SHARE_OF_LEVEL = 3, 0.2
_FEWEST_RESAMPLES = 99  # that are worth advising


class PvalueOptions(NamedTuple):
    """The user's choice of null distributions."""

    method: str = "auto"
    n_resamples: int = 999
    random_state: Any = 0
    n_jobs: int | None = None
    verbose: int = 0

    @property
    def workers(self) -> dict[str, Any]:
        """How a search or a bootstrap is to run."""
        return {"n_jobs": self.n_jobs, "verbose": self.verbose}

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Give an estimator's parameters, checked."""
        validate.check_workers(estimator.n_jobs, estimator.verbose)
        validate.seed_from(deepcopy(estimator.random_state) or 0)  # a check must not use up draws
        method = validate.choice("pvalue_method", estimator.pvalue_method, PVALUE_METHODS)
        n_resamples = validate.count("n_resamples", estimator.n_resamples, 1)
        return cls(method, n_resamples, estimator.random_state, estimator.n_jobs, estimator.verbose)


class TestResult(NamedTuple):
    """One test."""

    statistic: float
    critical_value: float
    pvalue: float

    @classmethod
    def of(
        cls,
        statistic: float,
        distribution: _distributions.Distribution | ResampledDistribution,
        alpha: float,
    ) -> Self:
        return cls(
            float(statistic), float(distribution.isf(alpha)), float(distribution.sf(statistic))
        )


@dataclass(frozen=True)
class Procedure:
    """Bai and Perron's tests, under the limiting distributions or else the ``bootstrap``."""

    sample: Sample
    spec: ModelSpec
    model: LeastSquaresModel
    covariance: Covariance
    alpha: float
    pvalue_options: PvalueOptions
    n_tests: int
    most: int
    bootstrap: Bootstrap | None

    @classmethod
    def of(
        cls,
        sample: Sample,
        spec: ModelSpec,
        covariance: Covariance,
        alpha: float,
        pvalue_options: PvalueOptions,
        *,
        n_tests: int,
        most: int = 1,
    ) -> Self:
        """Prepare ``n_tests`` tests of one more break, and one of up to ``most``."""
        model = LeastSquaresModel.of(sample, spec)
        method, n_resamples, random_state, *_ = pvalue_options
        given = sample, spec, model, covariance, alpha, pvalue_options, n_tests, most
        if method == "asymptotic" or (
            method == "auto" and not beyond_bai_perron_limit(sample, spec, covariance)
        ):
            return cls(*given, None)
        lags = find_lags(sample)
        steps = n_resamples * steps_per_resample(model, bool(lags), n_tests, most)
        if steps > MOST_STEPS:
            if method == "auto":
                return cls(*given, None)
            fewer = cls(*given, None).affordable_resamples()
            raise ValueError(
                f"This bootstrap is too large: it needs about {steps:.1e} steps, and the limit is "
                f"{MOST_STEPS:.0e} (about half a minute). Use "
                + (f"n_resamples={fewer} or " if fewer else "")
                + 'pvalue_method="asymptotic", or aggregate the rows.'
            )
        if not 1 / (1 + n_resamples) < alpha:
            warn(
                f"With n_resamples={n_resamples}, no p-value is below alpha={alpha}, so the tests "
                f"cannot reject. Use at least {int(1 / alpha)} resamples."
            )
        seed = validate.seed_from(random_state)
        workers = pvalue_options.workers
        bootstrap = Bootstrap(sample, spec, model, lags, covariance, n_resamples, seed, **workers)
        return cls(*given, bootstrap)

    def affordable_resamples(self, model: LeastSquaresModel | None = None) -> int:
        """Say how many resamples the limit allows, for this model or another;
        0 if too few to use.
        """
        lags = bool(find_lags(self.sample))
        steps = steps_per_resample(model or self.model, lags, self.n_tests, self.most)
        count = int(MOST_STEPS // steps)
        enough = min(self.pvalue_options.n_resamples, max(_FEWEST_RESAMPLES, 1 / self.alpha))
        return count if count >= enough else 0

    @property
    def n_resamples(self) -> int:
        """Zero under the limiting distributions."""
        return self.bootstrap.n_resamples if self.bootstrap else 0

    @property
    def _in_statistic(self) -> Covariance:
        """The bootstrap takes the plain F statistics, and leaves cov_type to the error model."""
        return Covariance() if self.bootstrap else self.covariance

    def against_several(self, found: dict[int, Partition]) -> dict[str, TestResult]:
        """supF(m) for each m, UDmax and WDmax, given the optimal partitions."""
        q = len(self.spec.changing)
        trim = self.spec.trim
        alpha = self.alpha
        most = self.most
        counts = range(1, most + 1)
        distributions: list[_distributions.Distribution | ResampledDistribution]
        if self.bootstrap:
            found = self.bootstrap.like_for_like(found, most)
            draws = self.bootstrap.sup_f(most)
            distributions = [ResampledDistribution.of(column) for column in draws.T]
        else:
            distributions = [_distributions.multiple_sup_f(q, m, trim) for m in counts]
        values = np.array(
            [sup_f(self.model, found[0], found[m], self._in_statistic) for m in counts]
        )
        critical = np.array([distribution.isf(alpha) for distribution in distributions])
        usable = ((critical > 0) & (critical < np.inf)).all()
        weights = ratio(critical[0], critical) if usable else np.ones(most)
        if self.bootstrap:
            distributions += [
                ResampledDistribution.of((w * draws).max(axis=1)) for w in (np.ones(most), weights)
            ]
        else:
            distributions.append(_distributions.double_max(q, most, trim))
            distributions.append(_distributions.weighted_double_max(q, most, trim, alpha))
        names = [*(f"supF({m})" for m in counts), "UDmax", "WDmax"]
        tests = zip(
            names, [*values, values.max(), (weights * values).max()], distributions, strict=True
        )
        return {name: TestResult.of(value, null, alpha) for name, value, null in tests}

    def against_one_more(self, breaks: Sequence[int]) -> TestResult:
        """supF(l+1|l), given the optimal l breaks."""
        statistic = one_more_break(self.model, breaks, self._in_statistic)
        if self.bootstrap:
            distribution = ResampledDistribution.of(self.bootstrap.one_more_break(breaks))
            return TestResult.of(statistic, distribution, self.alpha)
        limit = _distributions.sequential_sup_f(
            len(self.spec.changing), len(breaks), self.spec.trim
        )
        return TestResult.of(statistic, limit, self.alpha)

    def count(self, pvalue: Callable[[int], float], max_breaks: int) -> int:
        """Give the number of breaks at which the tests stop;
        ``pvalue(l)`` is that of supF(l+1|l).
        """
        ahead = _LOOK_AHEAD if self.bootstrap and self.covariance.kind == "HAC" else 0
        count = 0
        for tested in range(max_breaks):
            if tested > count + ahead:
                break
            if tested == count:
                rejects = pvalue(tested) < self.alpha
            else:
                rejects = pvalue(tested) <= _SHARE_OF_LEVEL * self.alpha
            count = tested + 1 if rejects else count
        return count
