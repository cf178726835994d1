"""StructuralChangeTest."""

from functools import partial
from typing import Any, Self

import numpy as np

from skbreaks._estimator.base import public
from skbreaks._linear.covariance import check_covariance, read_covariance
from skbreaks._linear.least_squares import Fit
from skbreaks._models.regression import Regression
from skbreaks._models.resampling import ResampledDistribution
from skbreaks._sample.input_problems import warn_of_pivot
from skbreaks._sample.reading import lag_column
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks._support.summary import Summary, make_summary
from skbreaks._support.warn import warn
from skbreaks.plotting import ProcessDisplay
from skbreaks.stability._assumptions import of_design, of_verdict
from skbreaks.stability._base import ProcessTest, fit_notes
from skbreaks.stability._bootstrap import bootstrap, require_affordable
from skbreaks.stability._configured_test import ConfiguredTest, read_candidates
from skbreaks.stability._display import show_as_pvalues
from skbreaks.stability._methods import METHODS, OPTIONS, describe_alternative, read_functional
from skbreaks.stability._notes import skipped_note, summary_notes
from skbreaks.stability._outcome import Outcome
from skbreaks.stability._processes import grids
from skbreaks.stability._processes.f_statistics import robust_candidates
from skbreaks.stability._processes.scores import Process, Settings


@public
class StructuralChangeTest(ProcessTest):
    """Test whether a linear regression is stable, with a fluctuation test or an F test.

    Parameters
    ----------
    method : str, default="supF"
        Of residuals: ``"Rec-CUSUM"``, ``"OLS-CUSUM"``, ``"Rec-MOSUM"``, ``"OLS-MOSUM"``. Of
        estimates: ``"RE"``, ``"ME"``. Of scores: ``"Score-CUSUM"``, ``"Score-MOSUM"``,
        ``"Nyblom-Hansen"``. Of F statistics: ``"supF"``, ``"aveF"``, ``"expF"``, ``"Chow"``.
        Of the last few rows, even one: ``"End-of-sample"``.
    functional : {"max", "range", "maxL2", "meanL2"}, default=None
        How a fluctuation process becomes a statistic. None takes the method's own.
    bandwidth : float or int, default=0.15
        Width of a moving window, as a fraction of the sample or a number of rows.
    trim : float, int or tuple, default=0.15
        The fraction or number of rows at each end where supF, aveF and expF try no break; or
        the (first, last) break to try, as fractions, breakpoints or dates. A bare number is
        never a date: write ``"1898"``.
    point : float, int or date, default=0.5
        The break of the Chow or end-of-sample test, as a fraction, a breakpoint or the old
        regime's last date.
    alt_boundary : bool, default=False
        Whether a cumulative process has a boundary proportional to its standard deviation, which
        finds early and late changes more easily.
    rescale : bool, default=True
        Whether RE and ME standardise each estimate by its own rows' regressors.
    dynamic : bool, default=False
        Whether to add the previous y as a regressor, which uses up the first row.
    fixed : list of str or int, default=None
        Columns of X, ``"intercept"`` or ``"trend"`` whose coefficients are not tested, and stay
        the same under the alternative.
    {covariance}
    {hac_lags}
    alpha : float, default=0.05
        Significance level of the test.
    pvalue_method : {"asymptotic", "bootstrap"}, default="asymptotic"
        The limiting distribution, or a bootstrap that redraws the errors as ``cov_type`` implies.
    n_resamples : int, default=999
        Resamples of the bootstrap.
    random_state : int, Generator or RandomState, default=None
        Seed of the bootstrap.
    n_jobs : int, default=None
        Threads for the bootstrap. The result does not depend on it.
    verbose : int, default=0
        Whether to print the bootstrap's progress.
    {input}
    {trend}
    {seasonal}
    {effects}

    Attributes
    ----------
    {test_results}
    {peak}
    {effects_}
    {columns_seen}

    Warns
    -----
    AssumptionWarning
        If the test rejects, and the data clearly violate an assumption behind its p-value.

    See Also
    --------
    MFluctuationTest : Tests for counts, proportions, robust fits and any other scores.
    BaiPerronTest : Tests against several breaks.

    References
    ----------
    Brown, R. L., Durbin, J. and Evans, J. M. (1975). Techniques for testing the constancy of
    regression relationships over time. *Journal of the Royal Statistical Society B*, 37, 149-163.

    Kuan, C.-M. and Hornik, K. (1995). The generalized fluctuation test: a unifying view.
    *Econometric Reviews*, 14, 135-161.

    Andrews, D. W. K. (1993). Tests for parameter instability and structural change with unknown
    change point. *Econometrica*, 61, 821-856.

    Andrews, D. W. K. and Ploberger, W. (1994). Optimal tests when a nuisance parameter is present
    only under the alternative. *Econometrica*, 62, 1383-1414.

    Examples
    --------
    >>> from skbreaks import StructuralChangeTest
    >>> from skbreaks.datasets import load_us_ecm
    >>> test = StructuralChangeTest("OLS-CUSUM").fit(*load_us_ecm(return_X_y=True))
    >>> round(test.statistic_, 4), round(test.pvalue_, 5)
    (1.5511, 0.01626)
    """

    def __init__(
        self,
        method: str = "supF",
        *,
        functional: str | None = None,
        bandwidth: float = 0.15,
        trim: Any = 0.15,
        point: Any = 0.5,
        alt_boundary: bool = False,
        rescale: bool = True,
        dynamic: bool = False,
        fixed: Any = None,
        cov_type: str = "const",
        hac_lags: int | None = None,
        alpha: float = 0.05,
        pvalue_method: str = "asymptotic",
        n_resamples: int = 999,
        random_state: Any = None,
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
        self.method = method
        self.functional = functional
        self.bandwidth = bandwidth
        self.trim = trim
        self.point = point
        self.alt_boundary = alt_boundary
        self.rescale = rescale
        self.dynamic = dynamic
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

    def _resamples(self) -> bool:
        methods = "asymptotic", "bootstrap"
        return validate.choice("pvalue_method", self.pvalue_method, methods) == "bootstrap"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        name = validate.choice("method", self.method, METHODS)
        for switch in ("alt_boundary", "rescale", "dynamic"):
            validate.flag(switch, getattr(self, switch))
        read_functional(name, self.functional, self.alt_boundary)
        validate.bandwidth(self.bandwidth)
        grids.check_trim(self.trim)
        grids.check_position("point", self.point)
        check_covariance(self.cov_type, self.hac_lags)
        validate.count("n_resamples", self.n_resamples, 1)
        validate.check_workers(self.n_jobs, self.verbose)
        unused = [option for option in OPTIONS if option not in METHODS[name].options]
        of_bootstrap = ["n_resamples", "n_jobs", "verbose"]
        if name == "End-of-sample":  # its windows allow for any stationary errors
            unused += ["cov_type", "hac_lags", "pvalue_method", *of_bootstrap]
        if METHODS[name].examines == "level" and name != "Rec-MOSUM":  # whose variance counts them
            unused.append("fixed")
        self._warn_unused(unused, f"with method={name!r}")
        if name == "End-of-sample":
            return
        if not self._resamples():
            self._warn_unused(of_bootstrap, 'unless pvalue_method="bootstrap"')
        elif not 1 / (1 + self.n_resamples) < self.alpha:
            warn(
                f"With n_resamples={self.n_resamples}, no p-value is below alpha={self.alpha}, so "
                f"the test cannot reject. Use at least {int(1 / self.alpha)} resamples."
            )

    def _regression(self, sample: Sample) -> Regression:
        """Give the sample's model, with what the method and ``fixed`` leave to be examined."""
        name = validate.choice("method", self.method, METHODS)
        if not METHODS[name].allows_ties:
            others = '"Chow"' if "point" in METHODS[name].options else '"supF" or "OLS-CUSUM"'
            sample.refuse_ties(f"method={name!r}", f", or use method={others}")
        keywords: dict[str, Any] = {}
        if self.dynamic:  # the lag stands before the trend
            lag = lag_column(sample)
            keywords = {sample.names[lag]: lag, "trend": lag + 1 if self.trend else None}
        fixed = [] if self.fixed is None else sample.layout.select(self.fixed, "fixed", **keywords)
        if METHODS[name].examines == "level" and sample.layout.intercept and 0 in fixed:
            raise ValueError(
                f"method={name!r} examines the level alone, so the intercept cannot be fixed. "
                'Use method="supF" to test the other coefficients.'
            )
        if fixed and len(fixed) == len(sample.names):
            raise ValueError(
                "fixed holds every coefficient, so none is left to test. Take one out."
            )
        warn_of_pivot(sample, fixed)
        return Regression.of(sample, fixed)

    def _configure(self, model: Regression, fit: Fit) -> ConfiguredTest:
        """Give the test as it runs on a model."""
        name = validate.choice("method", self.method, METHODS)
        is_end_of_sample = name == "End-of-sample"
        covariance = read_covariance("const" if is_end_of_sample else self.cov_type, self.hac_lags)
        resamples = self._resamples() and not is_end_of_sample
        candidates = wanted = read_candidates(name, self.trim, self.point, model)
        if covariance.robust and len(wanted):
            candidates = robust_candidates(model, wanted, covariance)
        shielded = resamples and covariance.kind == "HAC" and not len(wanted)
        settings = Settings(
            covariance, self.bandwidth, self.rescale, candidates, fit.rounding, shielded
        )
        functional = read_functional(name, self.functional, self.alt_boundary)
        return ConfiguredTest(
            name, functional, model, fit, settings, resamples, len(wanted) - len(candidates)
        )

    def _draws(self, test: ConfiguredTest, process: Process) -> np.ndarray | None:
        """Draw the statistic under stability; None where a limiting distribution stands in."""
        if process.grid.limit == "windows":
            draws = ResampledDistribution.of(process.values[0, 0, :-1]).draws
            if not 1 / (1 + len(draws)) < self.alpha:
                warn(
                    f"point={self.point!r} leaves {len(draws)} earlier window(s), so no p-value is "
                    f"below alpha={self.alpha} and the test cannot reject. Test fewer last rows, "
                    'or use method="Chow".'
                )
            return draws
        if not test.resamples:
            return None
        seed = validate.seed_from(self.random_state)
        return bootstrap(test, self.n_resamples, seed, self.n_jobs, self.verbose)

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None tests the mean.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions: a row's error variance is proportional to 1 / weight. Their scale does
            not matter, and a row of weight 0 counts as dropped.

        Returns
        -------
        StructuralChangeTest
            This estimator, fitted.
        """
        self._check_parameters()
        sample = self._read(X, y, lagged_target=self.dynamic, weights=weights)
        model = self._regression(sample)
        test = self._configure(model, model.fit())
        if test.resamples:
            require_affordable(test, self.n_resamples)
        method = METHODS[test.method]
        process = test.process(model, test.fit.residuals[None])
        variant = {"weighted": ", alternative boundary", method.functionals[0]: ""}
        is_end_of_sample = process.grid.limit == "windows"
        dated = test.dating_breaks(test.fit.residuals[None])
        outcome = Outcome(
            title=f"{test.method} test{variant.get(test.functional, f', {test.functional}')}",
            alternative=describe_alternative(method, bool(model.fixed)),
            process=process.values[0],
            names=process.names,
            grid=process.grid,
            functional=test.functional,
            covariance="any stationary" if is_end_of_sample else str(test.settings.covariance),
            alpha=float(self.alpha),
            notes=fit_notes(process) + skipped_note(test.n_skipped),
            draws=self._draws(test, process),
            cut=None if dated is None else int(dated[0]),
            fixed=tuple(sample.names[j] for j in model.fixed),
            effects=model.effects(sample.y),
            cov_type=None if is_end_of_sample else test.kind,
        )
        if process.warning and (not test.resamples or test.method == "RE"):
            warn(process.warning)
        self._conclude(sample, outcome, partial(of_verdict, test, outcome), of_design(test))
        return self

    def summary(self) -> Summary:
        """Report the hypotheses, the result and where the evidence peaks, with notes.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        facts = self._facts()
        outcome = self._outcome
        notes = summary_notes(outcome, self._sample, self.reject_, self.breakpoint_)
        return make_summary(outcome.title, facts, notes=notes)

    def plot(
        self,
        ax: Any = None,
        *,
        components: bool = False,
        pvalues: str | None = None,
        boundary: bool = True,
        breaks: Any = None,
    ) -> ProcessDisplay:
        """Plot the process against its boundary, which it crosses just when the test rejects.

        Where the statistic is not a maximum, the plot marks it against its critical value.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of Axes, default=None
            Where to draw, one for each panel. None makes a new figure.
        components : bool, default=False
            Whether to draw a panel for each component. If the boundary applies to their
            aggregate, that comes first in a panel of its own.
        pvalues : {"exact", "asymptotic"}, default=None
            Draws F statistics as pointwise p-values, from the F or the chi-squared distribution.
        boundary : bool, default=True
            Whether to draw the boundary.
        breaks : estimator, default=None
            A dating estimator fitted to the same rows, whose breaks and intervals to mark.

        Returns
        -------
        skbreaks.plotting.ProcessDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        display = self._display(components, boundary, breaks)
        if pvalues is not None:
            exact = validate.choice("pvalues", pvalues, ("exact", "asymptotic")) == "exact"
            show_as_pvalues(display, self._outcome, exact)
        return display.plot(ax)
