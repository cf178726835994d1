"""The residuals that a test's checks examine: those of a fit with the breaks that the data call
for.

A test fits no break, and a real one would make its residuals look autocorrelated. So breaks are
added greedily, each where it lowers the RSS most, and their number is chosen by a criterion that
allows for dependence.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks import _distributions
from skbreaks._diagnostics import omitted_terms
from skbreaks._diagnostics.dependence import autocorrelation
from skbreaks._diagnostics.findings import Finding, Remedy, Violation, size_of
from skbreaks._diagnostics.linear_fits import Blocks, LinearFit, deviances
from skbreaks._linear.covariance import Covariance, error_scale
from skbreaks._linear.stacks import ratio
from skbreaks._models.regression import Regression
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search import single_break
from skbreaks._search.least_squares import optimal_partitions
from skbreaks._segment_models.regime_coefficients import fit_segments

OVERWHELMING = 1e-6  # a p-value that chance seldom reaches, even with autocorrelated errors
_MOST_BREAKS = 8  # each costs a scan, and more than so many are rarely real
_RUNS, _RUN_LENGTH = 100, 100  # enough rows to show any fault that is large enough to matter


class FitWithBreaks(NamedTuple):
    """The residuals of a fit with breaks at some cuts."""

    model: Regression  # of the rows that have these residuals
    residuals: np.ndarray
    breaks: list[int]

    @property
    def n_regimes(self) -> int:
        return len(self.breaks) + 1


def _greedy_fits(model: Regression, residuals: np.ndarray) -> Iterator[FitWithBreaks]:
    """Yield fits with one break, then with further ones until two in a row explain little."""
    candidates = single_break.inner_cuts(model)
    span = model.span
    breaks = list[int]()
    most = min(_MOST_BREAKS, max(model.sample.n_times // 4, 1), model.residual_df // (2 * model.k))
    noise = 1e-24 * (residuals @ residuals)
    idle = 0
    while len(candidates) and len(breaks) < most:
        reductions = single_break.rss_reductions(model, residuals[None], candidates, span)[0]
        rss = residuals @ residuals
        # Either end of a passing shift explains little without the other.
        idle = idle + 1 if reductions.max() <= rss * -np.expm1(-_penalty(model) / model.n) else 0
        if idle > 1:
            return
        cut = int(candidates[reductions.argmax()])
        change = single_break.break_basis(model, np.array([cut]), span)[0]
        residuals = residuals - change @ residuals @ change
        span = np.c_[span, change.T]
        breaks = [*breaks, cut]
        yield FitWithBreaks(model, residuals * (residuals @ residuals > noise), breaks)


def _penalty(model: Regression) -> float:
    """Give the cautious BIC's penalty for one break: its coefficients, and its date twice."""
    return (model.k + 2) * np.log(model.n)


def _criterion(fit: FitWithBreaks) -> float:
    """Give a criterion that allows for dependent errors, so that no break absorbs them."""
    deviance = deviances(fit.residuals, fit.model.sample.tie_edges, 0.0)
    return float(deviance) + len(fit.breaks) * _penalty(fit.model)


def _thinned(model: Regression) -> tuple[Regression, np.ndarray]:
    """Give the model on evenly spread runs of a long series' rows, and those rows."""
    sample = model.sample
    weights = model.whitening.weights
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
        own_weights = None if weights is None else weights[rows]
        return Regression.of(part, model.fixed, weights=own_weights), rows
    except ValueError:  # the runs miss the only rows where a regressor is not zero
        return model, np.arange(model.n)


def check_after_breaks(
    model: Regression, residuals: np.ndarray, check: Callable[[FitWithBreaks], list[Finding]]
) -> list[Finding]:
    """Give what ``check`` finds in the residuals of a fit with as many breaks as the data call for.

    It gets the cuts of the whole sample, though the residuals may be those of part of the rows.
    """
    part, rows = _thinned(model)
    fits = _greedy_fits(part, residuals if part is model else part.residuals(residuals[rows]))

    def checked(fit: FitWithBreaks) -> list[Finding]:
        return check(fit._replace(breaks=rows[fit.breaks].tolist()))

    first = next(fits, None)
    if first is None or not (findings := checked(first)):
        return []
    best = min([first, *fits], key=_criterion)
    return findings if best is first else checked(best)


def _segmented(model: Regression, y: np.ndarray) -> SegmentedRegression:
    """Give the test's regression of y, in which the examined coefficients may change."""
    examined = np.isin(model.whole.kept, model.basis.kept)
    columns = model.terms[:, examined], model.terms[:, ~examined]
    return SegmentedRegression(*columns, y, model.sample.tie_edges, model.whitening)


def _shifts_between(blocks: Blocks, errors: np.ndarray) -> list[tuple[int, ...]]:
    """Give the best shifts in level of a long series, as cuts between its blocks."""
    means = blocks.means(errors)
    counts = range(1, _MOST_BREAKS + 1)
    found = optimal_partitions(np.ones((len(means), 1)), means, counts, min_size=len(means) // 50)
    return [tuple(blocks.starts[list(found[count].breaks)].tolist()) for count in counts]


def term_in_place_of_a_break(
    model: Regression, residuals: np.ndarray, for_drift: Remedy, *, is_linear: bool = True
) -> list[Finding]:
    """Find a term that explains the residuals as well as breaks do, and any autocorrelation too.

    Unless the model ``is_linear``, the residuals are those of its working response.
    """
    linear = _segmented(model, model.sample.y if is_linear else residuals / model.root_weights)
    unbroken = [LinearFit.searched(linear, ())]
    if blocks := Blocks.of(unbroken):
        partitions = _shifts_between(blocks, residuals / model.root_weights)
    else:
        partitions = [tuple(sorted(fit.breaks)) for fit in _greedy_fits(model, residuals)]
    rivals = [LinearFit.searched(linear, breaks) for breaks in partitions]
    account = omitted_terms.best_account(
        model.sample, unbroken, rivals, are_searched=True, has_link=not is_linear, only_fewer=True
    )
    finding = omitted_terms.term_in_place_of_changes(account, model.sample, 1, for_drift)
    return omitted_terms.with_its_errors(finding, account)


def term_beside_a_break(model: Regression, cut: int, for_drift: Remedy) -> list[Finding]:
    """Find a term that the model lacks beside a known break, and any autocorrelation too."""
    linear = _segmented(model, model.sample.y)
    fits = [LinearFit.known(linear, breaks) for breaks in ((), (cut,))]
    account = omitted_terms.best_account(model.sample, fits, are_searched=False)
    finding = omitted_terms.omitted_term(account, model.sample, for_drift)
    return omitted_terms.with_its_errors(finding, account)


def residuals_before(model: Regression, cut: int) -> np.ndarray:
    """Give the residuals of the rows before a cut, from a fit to those alone."""
    return fit_segments(_segmented(model, model.sample.y).part(slice(0, cut)), ()).residuals


def hidden_break(model: Regression, residuals: np.ndarray, alpha: float) -> Finding | None:
    """Find one break that stands out against the long-run variance of the residuals around it.

    Without the break in the fit, it passes for autocorrelation. HAC then inflates the variance of a
    fluctuation process by more than the break moves it. The finding's size is the lag-1
    autocorrelation that is left around the break, or 0.1 if none is clear.
    """
    noise = single_break.without_best_break(model, residuals[None])[0]
    tie_edges = model.sample.tie_edges
    variance = error_scale(noise, model.span, Covariance("HAC"), tie_edges) ** 2
    statistic = float(ratio(np.maximum(residuals @ residuals - noise @ noise, 0), variance))
    if not _distributions.sup_f(model.k, 0.15, 0.85).sf(statistic) < alpha:
        return None
    rho = size_of(autocorrelation(noise, tie_edges, 2), 0.1)
    return Finding(Violation.OMITTED_BREAK, "one lasting break explains much of the residuals", rho)
