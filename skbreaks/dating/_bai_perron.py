"""BaiPerronTest."""

from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._diagnostics.dependence import autocorrelation_of_either_sign
from skbreaks._diagnostics.findings import Consequence, Remedy
from skbreaks._diagnostics.messages import note, warn_of
from skbreaks._diagnostics.sample_size import beyond_bai_perron_limit
from skbreaks._estimator.base import SignificanceTest, public
from skbreaks._estimator.facts import sample_facts, verdict
from skbreaks._linear.covariance import Covariance, check_covariance, read_covariance
from skbreaks._sample.input_problems import warn_of_pivot
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec, resolve_spec, why_no_break_fits
from skbreaks._support import validate
from skbreaks._support.storage import record
from skbreaks._support.summary import Summary, make_summary
from skbreaks.dating._sequential.assumptions import (
    diagnose_non_rejection,
    diagnose_tests,
    near_trend_note,
)
from skbreaks.dating._sequential.procedure import Procedure, PvalueOptions


@record("Bai-Perron tests")
@dataclass(frozen=True)
class BaiPerronResults:
    """Each test's statistic, critical value and p-value, and what they rest on."""

    spec: ModelSpec
    rows: dict[str, tuple[float, float, float]]
    breaks: tuple[int, ...]  # where the sequential tests stop
    alpha: float
    cov_type: str
    hac_lags: int | None
    n_resamples: int = 0  # none under the limiting distributions
    warning: str | None = None


def _run_tests(tests: Procedure, options: dict[str, Any]) -> BaiPerronResults:
    most, alpha = tests.most, tests.alpha
    found = tests.model.search(list(range(most + 1)), **tests.pvalue_options.workers)
    rows = tests.against_several(found)
    steps = [rows["supF(1)"]]
    for m in range(1, most):
        steps.append(tests.against_one_more(found[m].breaks))
        rows[f"supF({m + 1}|{m})"] = steps[-1]
    count = tests.count(lambda m: steps[m].pvalue, most)

    diagnosis = None
    overall = rows["UDmax"]
    if count or overall.pvalue < alpha:
        # The sequence can stop short of breaks that would pass for autocorrelation if left out.
        strongest = max(range(1, most + 1), key=lambda m: rows[f"supF({m})"].statistic)
        diagnosis = diagnose_tests(
            tests, found[max(count, strongest)].breaks, steps[:count] or [overall]
        )
    if diagnosis is None and overall.pvalue >= alpha:
        diagnosis = diagnose_non_rejection(tests, count)
    if diagnosis:
        diagnosis = replace(diagnosis, options=options)
        warn_of(diagnosis)
    return BaiPerronResults(
        tests.spec,
        {name: (row.statistic, row.critical_value, row.pvalue) for name, row in rows.items()},
        tuple(map(int, found[count].breaks)),
        alpha,
        *tests.covariance,
        tests.n_resamples,
        None if diagnosis is None else diagnosis.message,
    )


@public
class BaiPerronTest(SignificanceTest):
    """Bai and Perron's tests of no break against several, and of each further break.

    ``statistic_``, ``pvalue_``, ``critical_value_`` and ``reject_`` are those of UDmax, the
    largest of the supF(m). ``fit`` gives an ``AssumptionWarning`` if it finds breaks, and the
    data clearly violate an assumption behind them. It also warns if, under HAC, only the
    sequential tests find them.

    Parameters
    ----------
    max_breaks : int, default=5
        Most breaks under the alternative. It is lowered to what ``min_size`` admits.
    {segments}
    {covariance}
    hac_lags : int, default=None
        Lags of the Newey-West estimator for ``cov_type="HAC"`` under the limiting distributions.
        None takes Andrews' kernel and bandwidth, after prewhitening.
    alpha : float, default=0.05
        Level of the tests.
    pvalue_method : {"auto", "bootstrap", "asymptotic"}, default="auto"
        Where the p-values come from. ``"asymptotic"`` gives the published statistics and limit
        distributions. ``"bootstrap"`` takes the plain F statistics, and resamples errors of the
        kind that ``cov_type`` allows. ``"auto"`` resamples where the limiting distributions fail:
        with a trend, or if ``min_size`` has under 5 rows for each changing coefficient (100 for HC,
        250 for HAC).
    n_resamples : int, default=999
        Resamples for each test of the bootstrap. No p-value is below 1 / (1 + ``n_resamples``).
    random_state : int, Generator, RandomState or None, default=0
        Seed of the bootstrap.
    n_jobs : int, default=None
        Threads for the search and the bootstrap. The result does not depend on it.
    verbose : int, default=0
        If positive, the search and the bootstrap report their progress.
    {input}
    {trend}
    {seasonal}
    {effects}

    Attributes
    ----------
    {test_results}
    {columns_seen}

    See Also
    --------
    BreakpointRegressor : With ``criterion="sequential"``, the breaks that these tests find.

    References
    ----------
    Bai, J. and Perron, P. (1998). Estimating and testing linear models with multiple structural
    changes. *Econometrica*, 66, 47-78.

    Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change models.
    *Journal of Applied Econometrics*, 18, 1-22.

    Examples
    --------
    >>> from skbreaks import BaiPerronTest
    >>> from skbreaks.datasets import load_real_interest
    >>> test = BaiPerronTest().fit(None, load_real_interest().target)
    >>> test.table_.loc[["supF(1)", "supF(2|1)", "supF(3|2)"], "statistic"].round(3).tolist()
    [89.245, 52.204, 7.414]
    """

    def __init__(
        self,
        max_breaks: int = 5,
        *,
        min_size: float = 0.15,
        fixed: Any = None,
        cov_type: str = "const",
        hac_lags: int | None = None,
        alpha: float = 0.05,
        pvalue_method: str = "auto",
        n_resamples: int = 999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        trend: bool = False,
        seasonal: Any = None,
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.max_breaks = max_breaks
        self.min_size = min_size
        self.fixed = fixed
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.alpha = alpha
        self.pvalue_method = pvalue_method
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.trend = trend
        self.seasonal = seasonal
        self.effects = effects
        self.missing = missing

    def _check_parameters(self) -> None:
        super()._check_parameters()
        validate.count("max_breaks", self.max_breaks, 1)
        validate.check_trimming("min_size", self.min_size)
        check_covariance(self.cov_type, self.hac_lags)
        if PvalueOptions.of(self).method == "asymptotic":
            self._warn_unused(["n_resamples"], 'with pvalue_method="asymptotic"')

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Run the tests.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None tests the mean.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions: a row's error variance is proportional to 1 / weight. Their scale does not
            matter, and a row of weight 0 counts as dropped.

        Returns
        -------
        BaiPerronTest
            This estimator, fitted.
        """
        self._check_parameters()
        sample = self._read(X, y, weights=weights)
        spec = resolve_spec(sample, self.min_size, self.fixed)
        warn_of_pivot(sample, spec.fixed)
        if not spec.most_breaks:
            raise ValueError(why_no_break_fits(sample, spec))
        most = min(int(self.max_breaks), spec.most_breaks)
        covariance = read_covariance(self.cov_type, self.hac_lags)
        alpha = float(self.alpha)
        pvalue_options = PvalueOptions.of(self)
        procedure = Procedure.of(
            sample, spec, covariance, alpha, pvalue_options, n_tests=most, most=most
        )
        if procedure.bootstrap and covariance.lags is not None:
            self._warn_unused(["hac_lags"], "on the bootstrap, which fits its own autoregression")
        tests = _run_tests(procedure, self._options_set())
        self._keep(sample)
        self._tests = tests
        self._keep_verdict(*tests.rows["UDmax"])
        return self

    @property
    def table_(self) -> pd.DataFrame:
        """The statistic, critical_value and pvalue of supF(m), UDmax, WDmax and supF(l+1|l)."""
        check_is_fitted(self)
        columns = ["statistic", "critical_value", "pvalue"]
        table = pd.DataFrame.from_dict(self._tests.rows, orient="index", columns=columns)
        return table.rename_axis("test")

    @property
    def effects_(self) -> pd.Series:
        """The seasonal terms and effects of the fit without a break, by term and label."""
        check_is_fitted(self)
        sample = self._sample
        spec = self._tests.spec
        unbroken = SearchResult(spec, {0: ()}, {}, max_breaks=0, chosen=0, criterion=None)
        common = (
            LeastSquaresModel.of(sample, spec).fit(sample, unbroken, Covariance()).estimates.common
        )
        return sample.effects_series(common.coef, common.group_effects)

    def summary(self) -> Summary:
        """Report the hypotheses and every test, with notes on what looks wrong.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        table = self.table_.reset_index()
        sample = self._sample
        tests = self._tests
        covariance = Covariance(tests.cov_type, tests.hac_lags)
        resampled = f"bootstrap of the plain F statistics, {tests.n_resamples} resamples"
        most = (len(table) - 1) // 2
        facts = {
            **sample_facts(sample),
            "Null hypothesis": "no break",
            "Alternative": f"1 to {most} breaks, in regimes of {tests.spec.min_size} rows or more",
            "Covariance": covariance.kind if tests.n_resamples else str(covariance),
            "P-values": resampled if tests.n_resamples else "limiting distributions",
            "UDmax": verdict(self.reject_, tests.alpha),
            "Sequential tests": f"{len(tests.breaks)} break(s)",
        }
        if tests.spec.fixed:
            facts["Fixed"] = ", ".join(sample.names[j] for j in tests.spec.fixed)
        notes = [tests.warning] if tests.warning else self._notes(covariance, most)
        return make_summary("Bai-Perron tests", facts, {"Tests": table}, notes)

    def _notes(self, covariance: Covariance, most: int) -> list[str]:
        sample = self._sample
        tests = self._tests
        spec = self._tests.spec
        notes = []
        model = LeastSquaresModel.of(sample, spec)
        if not tests.n_resamples:
            finding = beyond_bai_perron_limit(sample, spec, covariance, clearly=True)
            notes += note(finding, Consequence("The p-values may mislead: {evidence}."))
        if self.reject_ and not tests.breaks:
            notes.append(
                "UDmax rejects, but the sequence stops at its first test, as it can when a change "
                "is later undone. Go by UDmax."
            )
        elif covariance.kind != "HAC":
            residuals = fit_segments(model, tests.breaks).residuals
            finding = autocorrelation_of_either_sign(residuals, sample.tie_edges)
            notes += note(finding, remedy=Remedy(advice='cov_type="HAC" allows for that.'))
        notes += near_trend_note(sample, model, tests.breaks)
        if len(tests.breaks) == most:
            changes = [f"max_breaks={most + 1}"] if self.max_breaks <= most else []
            size = (sample.n - len(spec.fixed + spec.common) - spec.n_absorbed) // (most + 2)
            if most == spec.most_breaks:
                room = len(spec.changing) < size < spec.min_size and sample.tie_edges is None
                changes = [*changes, f"min_size={size}"] if room else []
            advice = f" One more needs {' and '.join(changes)}." if changes else ""
            notes.append(
                f"The number of breaks is at its cap of {most}, so there may be more.{advice}"
            )
        return notes
