"""The monitor's parameters: their checks, and the critical value that they give a history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbreaks._distributions import glr_critical_value
from skbreaks._linear.covariance import Covariance, check_covariance, read_covariance
from skbreaks._models.common_terms import RegressionRows
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._sample.positions import rows_in
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks.monitoring._bootstrap import StoppingRule, bootstrap_critical_values
from skbreaks.monitoring._bootstrap_limit import require_affordable
from skbreaks.monitoring._boundaries import Shape, boundary_at, critical_value_for
from skbreaks.monitoring._methods import METHODS, MonitoringMethod, ProcessSpec
from skbreaks.monitoring._state import MonitorState, Progress, initial_state

# Critical values of the limiting distributions, by the number of components and the window.
CriticalValueCache = dict[tuple[int, float | None], float]
_ALTERNATIVES = ("two-sided", "greater", "less")
_LARGEST_ALPHA = 0.9  # on two sides, for a one-sided alpha near one half or above
LARGEST_CONSTANT = 1e6  # beyond which the bootstrap has found no boundary


@dataclass(frozen=True)
class Options:
    """Parameters that have been checked."""

    method: str
    spec: ProcessSpec
    boundary: Any
    functional: str
    period: float
    alpha: float
    given: float | None  # the user's critical value
    n_resamples: int | None  # None without the bootstrap
    random_state: Any
    variance: bool

    @property
    def fewest_times(self) -> int:
        """In a history with ties. A long-run variance is estimated from each time's sum."""
        return FEWEST_SHARED_TIMES if self.spec.covariance.kind == "HAC" or self.variance else 1

    def start(self, history: Sample) -> MonitorState:
        """Fit the history."""
        if history.tie_edges is not None and history.n_times < self.fewest_times:
            option = "variance=True" if self.variance else 'cov_type="HAC"'
            raise ValueError(
                f"{option} needs a history of at least {self.fewest_times} distinct times; got "
                f"{history.n_times}. Give a longer history, or do without that option."
            )
        rows = RegressionRows.of(history)
        return initial_state(rows, self.spec, variance=self.variance, trend=history.layout.trend)

    def critical_value(
        self, history: Sample, state: MonitorState, known: CriticalValueCache
    ) -> float:
        """Give the constant in the boundary.

        A limiting distribution's is taken from ``known``, or added there.
        """
        width = state.detector.width
        n = history.n
        if self.given is not None:
            return self.given
        if self.n_resamples is not None:
            return self._resampled(history, state)
        if self.spec.method.is_glr:
            return self._of_glr(history, state)
        window = None if width is None else self.spec.bandwidth
        if width is not None and width != rows_in(self.spec.bandwidth, n):
            window = width / n
        key = (state.dimension, window)
        # The components share alpha by their sides, and the distributions are those of two sides.
        n_sides = 2 * state.dimension - (self.spec.alternative != "two-sided")
        alpha = min(2 * self.alpha / n_sides, max(self.alpha, _LARGEST_ALPHA))
        if key not in known:
            known[key] = critical_value_for(
                alpha, window, self.period, self.boundary, self.functional
            )
        return known[key]

    def _of_glr(self, history: Sample, state: MonitorState) -> float:
        n_times = max(rows_in(self.period, history.n_times) - history.n_times, 1)
        n_sides = 2 if self.spec.alternative == "two-sided" else 1
        return glr_critical_value(self.alpha, n_times, history.n - state.n_fitted, n_sides)

    def _resampled(self, history: Sample, state: MonitorState) -> float:
        if state.detector.exact_within is not None:
            return 1.0  # without errors the process is zero or infinite, so any constant serves
        constant = float(self.bootstrap([(history, state)])[0])
        if not constant < LARGEST_CONSTANT:
            raise ValueError(
                "The bootstrap finds no boundary that stable data stay within: the history of "
                f"n_samples={history.n} rows is too short, has too few distinct residuals, or is "
                "explosive. Give a longer history, or model its differences."
            )
        return constant

    def boundary_at(self, progress: Progress, constant: Any) -> np.ndarray:
        return boundary_at(progress.t, progress.std, self.boundary, constant, self.spec.method)

    def bootstrap(self, histories: Sequence[tuple[Sample, MonitorState]]) -> np.ndarray:
        """Give the constants for equally long histories with the same times, and with errors."""
        assert self.n_resamples is not None
        require_affordable(*histories[0], self.spec, self.period, self.n_resamples)
        return bootstrap_critical_values(
            histories,
            StoppingRule(
                self.spec, self.functional, lambda progress: self.boundary_at(progress, 1.0)
            ),
            period=self.period,
            alpha=self.alpha,
            n_resamples=self.n_resamples,
            seed=validate.seed_from(self.random_state),
        )


def _check_combination(name: str, boundary: Any, functional: str, alternative: str) -> None:
    method = METHODS[name]
    if method.is_glr and (boundary != "standard" or functional != "max"):
        raise ValueError(
            'method="GLR" compares its largest window with a constant, so it takes no other '
            "boundary or functional. Leave both at their defaults."
        )
    if alternative != "two-sided" and (method.estimates or functional == "range"):
        option = f"method={name!r}" if method.estimates else 'functional="range"'
        raise ValueError(
            f"alternative={alternative!r} is for rises or falls of the level, and {option} has no "
            'such direction. Use method="OLS-CUSUM", "OLS-MOSUM" or "GLR" with functional="max".'
        )


def _beyond_formula(
    method: MonitoringMethod, covariance: Covariance, variance: bool, trend: bool
) -> str | None:
    """Name the option, if any, under which only the bootstrap gives a critical value."""
    if not method.is_glr:
        return "trend=True" if trend else None
    if covariance.kind == "HAC":
        return 'GLR with cov_type="HAC"'
    return "GLR with variance=True" if variance else None


def read_options(monitor: Any) -> Options:
    """Refuse the values that no data could make valid, and warn of those without effect."""
    name = validate.choice("method", monitor.method, METHODS)
    method = METHODS[name]
    period = monitor.period
    given = monitor.critical_value
    bandwidth = validate.bandwidth(monitor.bandwidth, include_one=True)
    if not validate.is_number(period) or not period > 1:
        raise ValueError(
            "period must be a number above 1, the rows to be seen over those of the history; got "
            f"{period!r}."
        )
    boundary = monitor.boundary
    if not callable(boundary):
        boundary = validate.choice("boundary, unless a callable,", boundary, ("standard", "linear"))
    functional = validate.choice("functional", monitor.functional, ("max", "range"))
    alternative = validate.choice("alternative", monitor.alternative, _ALTERNATIVES)
    _check_combination(name, boundary, functional, alternative)
    rescale = name == "ME"
    if monitor.rescale is not None:
        rescale = validate.flag("rescale, unless None,", monitor.rescale)
    check_covariance(monitor.cov_type, monitor.hac_lags)
    alpha = validate.fraction("alpha", monitor.alpha)

    asked = isinstance(given, str) and given.lower() == "bootstrap"
    if not (asked or given is None or (validate.is_number(given) and 0 < given < np.inf)):
        raise ValueError(f'critical_value must be None, "bootstrap" or above 0; got {given!r}.')
    covariance = read_covariance(monitor.cov_type, monitor.hac_lags)
    variance = validate.flag("variance", monitor.variance)
    cause = (
        "The bootstrap" if asked else _beyond_formula(method, covariance, variance, monitor.trend)
    )
    resamples = asked or (given is None and cause is not None)
    given = None if asked or given is None else float(given)
    n_resamples = validate.count("n_resamples", monitor.n_resamples, 1)
    if not isinstance(monitor.random_state, np.random.Generator | np.random.RandomState | None):
        validate.seed_from(monitor.random_state)
    if resamples and alpha * (n_resamples + 1) <= 1:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for alpha={alpha:g}. Give at least "
            f"{int(1 / alpha + 1e-9)}, and better {round(50 / alpha)}."
        )
    if period == np.inf and given is None and (resamples or callable(boundary) or method.is_glr):
        cause = cause or ('method="GLR"' if method.is_glr else "A callable boundary")
        raise ValueError(
            f"{cause} takes its critical value from the whole period, which must be finite. Set "
            "period to the rows that you plan to see, over those of the history."
        )
    if callable(boundary):
        Shape(boundary)(np.linspace(1, 10 if period == np.inf else period, 51)[1:])

    if given is not None:
        monitor._warn_unused(["alpha"], "when critical_value is given")
    if not resamples:
        monitor._warn_unused(["n_resamples"], "without the bootstrap")
    if not method.moving:
        monitor._warn_unused(["bandwidth"], f"with method={name!r}")
    if not method.estimates:
        monitor._warn_unused(["rescale"], f"with method={name!r}")
    follows_std = boundary == "standard" and (resamples or bool(monitor.trend))
    follows_std = follows_std and not method.is_glr
    return Options(
        method=name,
        spec=ProcessSpec(method, bandwidth, rescale, covariance, follows_std, alternative),
        boundary=boundary,
        functional=functional,
        period=float(period),
        alpha=alpha,
        given=given,
        n_resamples=n_resamples if resamples else None,
        random_state=monitor.random_state,
        variance=variance,
    )
