"""What the residuals say against a test's assumptions, once real breaks are allowed for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks import _distributions
from skbreaks._estimator.report import dependence_evidence
from skbreaks._linear.covariance import Covariance, error_scale, newey_west_weights
from skbreaks._linear.diagnostics import persistence, time_sums
from skbreaks._linear.stacks import ratio
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import (
    break_basis,
    inner_cuts,
    rss_reductions,
    without_best_break,
)

FEWEST_HAC_TIMES = 25  # for the limiting distribution of a cumulative sum under HAC
BEYOND_DOUBT = 1e-6  # a level that chance seldom reaches, even with persistent errors
_MOST_BREAKS = 8
_RUNS, _RUN_LENGTH = 100, 100  # enough rows to show any fault that is large enough to matter


class Broken(NamedTuple):
    """The residuals of a fit with breaks at some cuts."""

    model: Regression  # of the rows that have these residuals
    residuals: np.ndarray
    breaks: list[int]


def _greedy_fits(model: Regression, residuals: np.ndarray) -> Iterator[Broken]:
    """Fits with one break, then with further ones until two in a row explain little."""
    candidates, span, breaks = inner_cuts(model), model.span, list[int]()
    most = min(_MOST_BREAKS, max(model.sample.n_times // 4, 1), model.residual_df // (2 * model.k))
    noise, idle = 1e-24 * (residuals @ residuals), 0
    while len(candidates) and len(breaks) < most:
        gains, rss = (
            rss_reductions(model, residuals[None], candidates, span)[0],
            residuals @ residuals,
        )
        # Either end of a passing shift explains little without the other.
        idle = idle + 1 if gains.max() <= rss * -np.expm1(-_price(model) / model.n) else 0
        if idle > 1:
            return
        cut = int(candidates[gains.argmax()])
        change = break_basis(model, np.array([cut]), span)[0]
        residuals, span = residuals - change @ residuals @ change, np.c_[span, change.T]
        breaks = [*breaks, cut]
        yield Broken(model, residuals * (residuals @ residuals > noise), breaks)


def _price(model: Regression) -> float:
    """Of a break, whose date counts twice."""
    return (model.k + 2) * np.log(model.n)


def _cost(fit: Broken) -> float:
    """A criterion that allows for autocorrelation and a common shock, so that no break has to."""
    model = fit.model
    sums = time_sums(fit.residuals, model.sample.tie_edges)
    between, n_within = sums @ sums, model.n - len(sums)
    rho = max(float(ratio(sums[1:] @ sums[:-1], between)), 0)
    within = max(fit.residuals @ fit.residuals - between, 0) / n_within if n_within else 0.0
    variances = np.maximum([max(between * (1 - rho**2) / len(sums), within), within], 1e-300)
    return float([len(sums), n_within] @ np.log(variances)) + len(fit.breaks) * _price(model)


def _thinned(model: Regression) -> tuple[Regression, np.ndarray]:
    """The model on evenly spread runs of a long series' rows, and those rows."""
    sample, weights = model.sample, model.whitening.weights
    if (
        model.n <= 2 * _RUNS * _RUN_LENGTH
        or sample.tie_edges is not None
        or sample.groups is not None
    ):
        return model, np.arange(model.n)
    starts = np.linspace(0, model.n - _RUN_LENGTH, _RUNS).astype(int)
    rows = (starts[:, None] + np.arange(_RUN_LENGTH)).ravel()
    part = replace(sample, used=sample.among_all_rows(rows))
    try:
        return Regression.of(
            part, model.fixed, weights=None if weights is None else weights[rows]
        ), rows
    except ValueError:  # the runs miss the only rows where a regressor is not zero
        return model, np.arange(model.n)


def evidence_after_breaks(
    model: Regression, residuals: np.ndarray, check: Callable[[Broken], dict[str, str]]
) -> dict[str, str]:
    """What ``check`` finds in the residuals of a fit with as many breaks as the data call for.

    It gets the cuts of the whole sample, though the residuals may be those of part of the rows.
    """
    part, rows = _thinned(model)
    fits = _greedy_fits(part, residuals if part is model else part.residuals(residuals[rows]))

    def checked(fit: Broken) -> dict[str, str]:
        return check(fit._replace(breaks=rows[fit.breaks].tolist()))

    first = next(fits, None)
    if first is None or not (found := checked(first)):
        return {}
    best = min([first, *fits], key=_cost)
    return found if best is first else checked(best)


def dependence(fit: Broken, hac: bool, lags: int | None) -> dict[str, str]:
    """Any common shock, and the autocorrelation that a covariance does not allow for."""
    sample = fit.model.sample
    found = dependence_evidence(fit.residuals, sample, len(fit.breaks) + 1)
    if not hac or "autocorrelation" not in found:
        return found
    text, rho = (
        found.pop("autocorrelation"),
        persistence(fit.residuals, sample.tie_edges, len(fit.breaks) + 1),
    )
    if lags is not None and rho is not None:
        weights = newey_west_weights(lags, sample.n)
        captured = (2 * weights @ rho ** np.arange(len(weights)) - 1) * (1 - rho) / (1 + rho)
        if captured < 0.8:  # of an AR(1)'s long-run variance
            found["autocorrelation"] = f"{text} beyond hac_lags={lags}"
    return found


def too_few_times(n_times: int, fewest: int) -> str:
    """What to say where no call copes with dependent rows."""
    return (
        f"With only {n_times} distinct times, no call can tell that from a break: it takes at "
        f"least {fewest}."
    )


def hidden_break(model: Regression, residuals: np.ndarray, level: float) -> np.ndarray | None:
    """The residuals with one break, if that stands out against their own long-run variance.

    In the residuals without it, a large break passes for autocorrelation. HAC then inflates the
    variance of a fluctuation process by more than the break moves it.
    """
    noise = without_best_break(model, residuals[None])[0]
    variance = error_scale(noise, model.span, Covariance("HAC"), model.sample.tie_edges) ** 2
    statistic = float(ratio(np.maximum(residuals @ residuals - noise @ noise, 0), variance))
    return noise if _distributions.sup_f(model.k, 0.15, 0.85).sf(statistic) < level else None
