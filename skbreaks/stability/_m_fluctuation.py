"""MFluctuationTest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skbreaks._diagnostics.findings import Remedy
from skbreaks._diagnostics.messages import note
from skbreaks._diagnostics.regressors import trending_regressors
from skbreaks._estimator.base import public
from skbreaks._linear.covariance import Covariance, check_covariance, read_covariance
from skbreaks._models.families.base import Family
from skbreaks._models.families.table import FAMILIES, restricts_y
from skbreaks._sample.responses import read_responses
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks._support.summary import Summary, make_summary
from skbreaks.plotting import ProcessDisplay
from skbreaks.stability import _model_scores
from skbreaks.stability._assumptions import TRENDING_REGRESSORS
from skbreaks.stability._base import ProcessTest, fit_notes, peak
from skbreaks.stability._callables import custom_functional
from skbreaks.stability._model_scores import Estimation
from skbreaks.stability._outcome import Outcome
from skbreaks.stability._processes import grids
from skbreaks.stability._processes.functionals import FUNCTIONALS, Functional
from skbreaks.stability._processes.scores import Process, cumulative_process, moving_process
from skbreaks.stability._score_assumptions import of_design, of_verdict

_COV_TYPES = ("opg", "model", "HAC")
_FUNCTIONALS = ("max", "range", "maxL2", "meanL2", "supLM", "MOSUM", "categorical", "ordinal")


@public
class MFluctuationTest(ProcessTest):
    """Test any model for stability, from the cumulative sums of its scores.

    Parameters
    ----------
    model : str or callable, default="gaussian"
        ``"gaussian"``, ``"binomial"`` (logit link), ``"probit"`` (binomial, probit link),
        ``"poisson"``, ``"quasipoisson"``, ``"gamma"`` (log link), ``"huber"`` or ``"student"``
        (t errors with 4 degrees of freedom); or ``model(X, y)``, which returns the (n_samples, k)
        scores at its estimate. That X holds the features of the complete rows in time order, with
        the trend but no intercept, as a data frame if X had column names. That y is an array, and
        may have several columns.
    functional : str or callable, default="max"
        ``"max"``, ``"range"``, ``"maxL2"``, ``"meanL2"``, ``"supLM"`` or ``"MOSUM"``;
        ``"categorical"`` or ``"ordinal"`` for an ``order_by`` with few distinct values; or a
        function of the (n, k) process that returns a float, whose distribution is simulated.
    parameters : list of str or int, default=None
        The parameters to test: columns of X, ``"intercept"``, ``"trend"`` or ``"variance"``; for
        a callable model, columns of its scores. None tests all.
    decorrelate : bool, default=True
        Whether to decorrelate the scores. False needs exactly one parameter to test.
    variance : bool, default=False
        Whether the variance of a ``"gaussian"`` or ``"student"`` model is a parameter too.
    bandwidth : float or int, default=0.15
        Width of the window of ``"MOSUM"``, as a fraction of the sample or a number of rows.
    trim : float, int or tuple, default=0.15
        Where ``"supLM"`` tries breaks, as in :class:`StructuralChangeTest`.
    alt_boundary : bool, default=False
        Whether ``"max"`` has a boundary proportional to the process's standard deviation.
    cov_type : {"opg", "model", "HAC"} or callable, default="opg"
        The scores' covariance: their outer product, the one that the model implies, or one that
        allows for autocorrelation; or a function of the (n, k) scores in time order that returns
        their (k, k) covariance per row, as ``scores.T @ scores / n`` does.
    {hac_lags}
    alpha : float, default=0.05
        Significance level of the test.
    random_state : int, Generator or RandomState, default=None
        Seed of the simulation for a callable functional.
    {input}
    {trend}
    {seasonal}
    {effects}
    {multiplier_columns}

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
    StructuralChangeTest : F tests and the bootstrap, for linear regression.

    References
    ----------
    Zeileis, A. and Hornik, K. (2007). Generalized M-fluctuation tests for parameter instability.
    *Statistica Neerlandica*, 61, 488-508.

    Examples
    --------
    >>> from skbreaks import MFluctuationTest
    >>> from skbreaks.datasets import load_boston_homicide
    >>> test = MFluctuationTest("poisson").fit(None, load_boston_homicide().target)
    >>> test.reject_, test.break_date_
    (True, Period('1996-01', 'M'))
    """

    def __init__(
        self,
        model: Any = "gaussian",
        *,
        functional: Any = "max",
        parameters: Any = None,
        decorrelate: bool = True,
        variance: bool = False,
        bandwidth: float = 0.15,
        trim: Any = 0.15,
        alt_boundary: bool = False,
        cov_type: Any = "opg",
        hac_lags: int | None = None,
        alpha: float = 0.05,
        random_state: Any = None,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        trend: bool = False,
        seasonal: Any = None,
        effects: Any = None,
        missing: str = "raise",
        n_trials: str | None = None,
        exposure: str | None = None,
    ) -> None:
        self.model = model
        self.functional = functional
        self.parameters = parameters
        self.decorrelate = decorrelate
        self.variance = variance
        self.bandwidth = bandwidth
        self.trim = trim
        self.alt_boundary = alt_boundary
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.alpha = alpha
        self.random_state = random_state
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.trend = trend
        self.seasonal = seasonal
        self.effects = effects
        self.missing = missing
        self.n_trials = n_trials
        self.exposure = exposure

    def _choices(self) -> tuple[str, str]:
        """Give the names of the model and of the functional; a callable is "custom"."""
        model = functional = "custom"
        if not callable(self.model):
            model = validate.choice("model, unless a callable,", self.model, FAMILIES)
        if not callable(self.functional):
            functional = validate.choice(
                "functional, unless a callable,", self.functional, _FUNCTIONALS
            )
        return model, functional

    def _family(self) -> Family | None:
        """Give the built-in family that ``model`` names; None for a callable."""
        return FAMILIES.get(self._choices()[0])

    def _has_variance_score(self) -> bool:
        family = self._family()
        return family is not None and family.has_scale_score

    def _check_parameters(self) -> None:
        super()._check_parameters()
        model, functional = self._choices()
        for switch in ("decorrelate", "variance", "alt_boundary"):
            validate.flag(switch, getattr(self, switch))
        validate.bandwidth(self.bandwidth)
        grids.check_trim(self.trim)
        check_covariance(
            "opg" if callable(self.cov_type) else self.cov_type, self.hac_lags, _COV_TYPES
        )
        users = {
            "bandwidth": "MOSUM",
            "trim": "supLM",
            "alt_boundary": "max",
        }
        unused = [option for option, user in users.items() if user != functional]
        self._warn_unused(unused, f"with the {functional} functional")
        if not self._has_variance_score():
            self._warn_unused(["variance"], f"with a {model} model")
        if callable(self.model):
            self._warn_unused(["fit_intercept"], f"with a {model} model")

    def _estimate(self, X: Any, y: Any, weights: Any, **multipliers: Any) -> Estimation:
        model, functional = self._choices()
        given = self._read_multipliers(model, X, y, **multipliers)
        options = {"labels_allowed": functional == "categorical", "multipliers": given}
        if not callable(self.model):
            sample = self._read(X, y, weights=weights, **options)
            variance = self.variance and self._has_variance_score()
            return _model_scores.estimate_family(model, sample, given, variance, self.parameters)
        terms = {"seasonal": self.seasonal, "effects": self.effects, "weights": weights}
        for name, value in terms.items():
            if value is not None:
                raise ValueError(
                    f"A callable model does its own fit, so it cannot take {name}. Pass what it "
                    "needs as columns of X, and choose the scores to test with parameters."
                )
        several = read_responses(y, self._drops_missing())
        if several is None or len(several.labels) < 2:
            sample = self._read(X, y, fit_intercept=False, **options)
            responses = sample.y
        else:
            sample = self._read(X, several.first, fit_intercept=False, **options)
            responses = sample.gather(several.values)
        return _model_scores.estimate_custom(self.model, sample, responses, self.parameters)

    def _covariance(self) -> Covariance | Callable[..., Any]:
        if callable(self.cov_type):
            return self.cov_type
        covariance = read_covariance(self.cov_type, self.hac_lags, _COV_TYPES)
        if self._choices()[1] == "categorical" and covariance.kind == "HAC":
            raise ValueError('Categories have no order for cov_type="HAC" to follow. Use "opg".')
        return covariance

    def _functional_key(self) -> str:
        """Give the functional's name in the table of functionals."""
        functional = self._choices()[1]
        if functional == "max" and self.alt_boundary:
            return "weighted"
        return "max" if functional == "MOSUM" else functional

    def _candidates(self, sample: Sample, k: int) -> np.ndarray:
        """Give the breaks that supLM tries; none for the other functionals."""
        if self._choices()[1] != "supLM":
            return np.empty(0, dtype=int)
        return grids.candidate_breaks(self.trim, sample, k)

    def _process(self, estimation: Estimation, terms: np.ndarray) -> Process:
        """Give the process of (series, components, n) terms, with the dimension of the first."""
        functional = self._choices()[1]
        rank = int(terms[0].any(axis=1).sum())
        sample, k = estimation.sample, estimation.n_coefficients
        names = [estimation.names[j] for j in estimation.tested]
        if functional == "MOSUM":
            sample.refuse_ties('functional="MOSUM"', ', or use "max" or "ordinal"')
            return moving_process(terms, self.bandwidth, k, names, rank)
        process = cumulative_process(terms, sample, names, rank)
        grid = process.grid
        if functional == "supLM":
            grid = grids.restricted_to(grid, self._candidates(sample, k))
        elif functional in ("categorical", "ordinal"):
            if sample.tie_edges is None:
                raise ValueError(
                    f"functional={functional!r} needs groups of rows that share a value of "
                    'order_by, but every row has its own. Bin that column, or use "supLM".'
                )
            grid = grids.restricted_to(grid, sample.tie_edges)
        elif functional == "max" and self.alt_boundary:
            grid = grids.without_edges(grid)
        elif functional == "custom":
            grid = replace(grid, dimension=len(names))
        return process._replace(grid=grid)

    def fit(
        self, X: Any, y: Any, n_trials: Any = None, *, exposure: Any = None, weights: Any = None
    ) -> Self:
        """Fit the model and run the test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the ordering variable. None fits an intercept alone.
        y : array-like of shape (n_samples,)
            The response; for a binomial model, the number of successes.
        n_trials : int or array-like of shape (n_samples,), default=None
            Trials of a binomial model. None means one in each row.
        exposure : float or array-like of shape (n_samples,), default=None
            What the mean of a model with a log link is proportional to, such as a population.
        weights : array-like of shape (n_samples,), default=None
            Precisions. For Poisson and binomial models they multiply the log-likelihood as
            given; otherwise their scale does not matter. A row of weight 0 counts as dropped.

        Returns
        -------
        MFluctuationTest
            This estimator, fitted.
        """
        self._check_parameters()
        estimation = self._estimate(X, y, weights, n_trials=n_trials, exposure=exposure)
        model, functional = self._choices()
        sample = estimation.sample
        covariance = self._covariance()
        terms = _model_scores.standardised_terms(estimation, covariance, self.decorrelate)
        process = self._process(estimation, terms[None])
        names = process.names
        notes = fit_notes(process)
        if functional != "categorical" and not sample.regresses_on_time:
            trending = trending_regressors(sample.design, sample.names)
            notes += note(trending, TRENDING_REGRESSORS, Remedy(advice="The p-value may mislead."))
        seed = validate.seed_from(self.random_state) if functional == "custom" else None
        outcome = Outcome(
            title=f"M-fluctuation test, {model} model, {functional}",
            alternative=f"a change in {' or '.join(names) if len(names) < 5 else 'any parameter'}",
            process=process.values[0],
            names=names,
            grid=process.grid,
            functional=self._functional_key(),
            covariance=str(covariance) if isinstance(covariance, Covariance) else "custom",
            alpha=float(self.alpha),
            notes=notes,
            custom=None if seed is None else (self.functional, seed),
            effects=estimation.effects,
        )
        check = partial(of_verdict, functional, estimation, terms, covariance)
        self._conclude(sample, outcome, check, of_design(functional, estimation))
        return self

    def _functional_of(self, outcome: Outcome) -> Functional:
        if outcome.custom is not None:
            return custom_functional(*outcome.custom)
        return super()._functional_of(outcome)

    def score(
        self, X: Any, y: Any, n_trials: Any = None, *, exposure: Any = None, weights: Any = None
    ) -> float:
        """Run the same test on other rows, without changing this one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the ordering variable.
        y : array-like of shape (n_samples,)
            The response.
        n_trials : int or array-like of shape (n_samples,), default=None
            Trials of a binomial model.
        exposure, weights : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.

        Returns
        -------
        float
            The p-value, so that higher means more stable.
        """
        return self._pvalue_of(X, y, n_trials=n_trials, exposure=exposure, weights=weights)

    @property
    def table_(self) -> pd.DataFrame:
        """The test of each parameter alone: statistic, pvalue, breakpoint and break_date.

        The p-values are not adjusted for their number. With a callable functional, they are
        those of ``"max"``.
        """
        check_is_fitted(self)
        outcome, sample = self._outcome, self._sample
        grid = replace(outcome.grid, dimension=1)
        functional = FUNCTIONALS[grid.limit, "max" if outcome.custom else outcome.functional]
        statistics = functional.statistic(outcome.process[:, None], grid)
        assert functional.distribution is not None
        cuts = [peak(functional, component[None], grid) for component in outcome.process]
        columns = {
            "statistic": statistics,
            "pvalue": [functional.distribution(grid).sf(float(value)) for value in statistics],
            "breakpoint": sample.breakpoints(cuts),
            "break_date": sample.dates_before(cuts).to_flat_index(),
        }
        return pd.DataFrame(columns, index=pd.Index(outcome.names, name="parameter"))

    def summary(self) -> Summary:
        """Report the hypotheses, the result, and which parameter changed when, with notes.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        facts = self._facts()
        tables = {"Each parameter alone": self.table_.reset_index()}
        return make_summary(self._outcome.title, facts, tables, self._outcome.notes)

    def plot(
        self, ax: Any = None, *, components: bool = True, boundary: bool = True, breaks: Any = None
    ) -> ProcessDisplay:
        """Plot the process against its boundary, which it crosses just when the test rejects.

        Where the statistic is not a maximum, the plot marks it against its critical value.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of Axes, default=None
            Where to draw: one for each panel, or a single one for the aggregate of the
            parameters. None makes a new figure.
        components : bool, default=True
            Whether to draw a panel for each parameter. If the boundary applies to their
            aggregate, that comes first in a panel of its own.
        boundary : bool, default=True
            Whether to draw the boundary.
        breaks : estimator, default=None
            A dating estimator fitted to the same rows, whose breaks and intervals to mark.

        Returns
        -------
        skbreaks.plotting.ProcessDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        one_panel = ax is not None and np.size(ax) == 1
        return self._display(components and not one_panel, boundary, breaks).plot(ax)

    def _for_screening(self) -> Self:
        if not callable(self.functional):
            return self
        # With one seed, the series share one simulated distribution.
        return clone(self).set_params(random_state=validate.seed_from(self.random_state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = restricts_y(self.model)
        return tags
