"""Wald statistics for a break, with a robust covariance from the regression on both sides.

A row's *influence* on the difference between the two sides' estimates is its score times its
side's inverse Gram matrix, with the side's sign. The difference's covariance is that of their sum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbreaks._linear.covariance import (
    Covariance,
    adjusted,
    newey_west_weights,
    sum_covariance,
    wald,
    weighted_past,
)
from skbreaks._linear.prefixes import Anchor, Prefixes, change_of_basis, prefix_fits
from skbreaks._linear.stacks import chunk_length, outer, transposed
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import break_basis

# Candidates times rows times coefficients: several minutes of work.
MOST_WORK = 5e9


class Side(NamedTuple):
    """The fits on one side of each cut, in the whole sample's orthonormal basis."""

    coef: np.ndarray  # (responses, k, cuts)
    inverse_gram: np.ndarray  # (k, k, cuts)
    variance: np.ndarray  # (k, k, cuts) from this side's rows alone; empty unless asked for


def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ipn,pjn->ijn", left, right)


def _fourth_moments(anchor: Anchor, start: int, stop: int, weights: np.ndarray) -> list[np.ndarray]:
    """Give terms whose products give the scores' covariance under any coefficients,
    for some rows.
    """
    rows = slice(max(0, start - len(weights) + 1), stop)
    z = anchor.rows[:, rows]
    terms = outer(z, np.vstack([anchor.residuals[:, rows], z])).reshape(len(z) * (len(z) + 1), -1)
    return [part[:, start - rows.start :] for part in (terms, weighted_past(terms, weights))]


def _score_covariances(
    chunks: Iterator[Prefixes], weights: np.ndarray
) -> Iterator[tuple[Prefixes, np.ndarray]]:
    """Yield each chunk of fits with the covariances of their own scores, from running sums."""
    for fits in chunks:
        anchor = fits.anchor
        k = len(fits.lower)
        if fits.n_rows[0] == anchor.size:
            total = np.zeros((k * (k + 1),) * 2)
            step = chunk_length(k * (k + 1))
            for start in range(0, anchor.size, step):
                terms, past = _fourth_moments(
                    anchor, start, min(start + step, anchor.size), weights
                )
                total += terms @ past.T
        terms, past = _fourth_moments(anchor, fits.n_rows[0], fits.n_rows[-1] + 1, weights)
        running = np.cumsum(np.dstack([total, outer(terms, past)]), axis=-1)
        total = running[..., -1]
        count = len(fits.n_rows)
        to_residual = np.vstack([np.ones(count), -fits.shift[0]])
        moments = running[..., :count].reshape(k, k + 1, k, k + 1, count)
        half = np.einsum(
            "ijan,an->ijn", np.einsum("iajbn,bn->ijan", moments, to_residual), to_residual
        )
        yield fits, half + transposed(half)


def _side(
    design: np.ndarray,
    columns: np.ndarray,
    residuals: np.ndarray,
    n_rows: np.ndarray,
    weights: np.ndarray | None,
) -> Side:
    k = design.shape[1]
    room = 0 if weights is None else (k * (k + 1)) ** 2
    chunks = prefix_fits(design, residuals, n_rows.min(), n_rows.max(), elements_per_row=room)
    pairs = ((f, None) for f in chunks) if weights is None else _score_covariances(chunks, weights)
    parts = []
    for fits, scores in pairs:
        if fits.n_rows[0] == fits.anchor.size:
            back = np.linalg.inv(change_of_basis(fits.anchor, columns))
        inverse = _multiply(transposed(fits.lower_inverse), fits.lower_inverse)
        bread = np.einsum("ip,pjn->ijn", back, inverse)
        variance = (
            bread[:0] if scores is None else _multiply(_multiply(bread, scores), transposed(bread))
        )
        parts.append((back @ fits.coef, np.einsum("ipn,jp->ijn", bread, back), variance))
    wanted = n_rows - n_rows.min()
    return Side(*(np.concatenate(part, axis=-1)[..., wanted] for part in zip(*parts, strict=True)))


def _sides(
    model: Regression,
    residuals: np.ndarray,
    candidates: np.ndarray,
    weights: np.ndarray | None = None,
) -> tuple[Side, Side]:
    design = model.design
    columns = model.basis.columns
    before = _side(design, columns, residuals, candidates, weights)
    after = _side(design[::-1], columns[::-1], residuals[:, ::-1], model.n - candidates, weights)
    return before, after


def _by_summing_rows(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """Compute the statistics under any covariance, by a pass over the rows for each cut."""
    n = model.n
    z = model.basis.columns.T
    before, after = _sides(model, residuals, candidates)

    def statistics(part: slice) -> np.ndarray:
        limits = candidates[part, None]
        coefs = [side.coef[..., part].swapaxes(1, 2) for side in (before, after)]
        left, right = (side.inverse_gram[..., part].T for side in (before, after))

        def influence(scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return np.where((rows < limits)[:, None], left @ scores, -right @ scores)

        every_row = np.arange(n)
        errors = residuals[:, None] - np.where(every_row < limits, coefs[0] @ z, coefs[1] @ z)
        errors = adjusted(errors, np.abs((influence(z, every_row) * z).sum(axis=1)), covariance)
        variance = sum_covariance(
            z * errors[:, :, None], covariance, model.sample.tie_edges, influence
        )
        return wald(coefs[0] - coefs[1], variance)

    step = chunk_length(n * model.k * len(residuals))
    return np.hstack([statistics(slice(i, i + step)) for i in range(0, len(candidates), step)])


def _across_the_cut(
    model: Regression,
    residuals: np.ndarray,
    candidates: np.ndarray,
    sides: tuple[Side, Side],
    lags: int,
) -> np.ndarray:
    """Give the Newey-West terms that pair a row before each cut with a row after it."""
    parts = []
    step = chunk_length(lags * model.k)
    for start in range(0, len(candidates), step):
        part = slice(start, start + step)
        sums = []
        for side, offsets in zip(sides, (-1 - np.arange(lags), np.arange(lags)), strict=True):
            rows = candidates[part] + offsets[:, None]
            z = model.basis.columns.T.take(rows, axis=1, mode="clip") * (
                (rows >= 0) & (rows < model.n)
            )
            errors = residuals.take(rows, mode="clip") - (z * side.coef[0][:, None, part]).sum(
                axis=0
            )
            sums.append(np.cumsum(z * errors, axis=1))
        # A pair's Bartlett weight counts the windows of lags + 1 rows that hold both.
        parts.append(np.einsum("iln,jln->ijn", sums[0], sums[1][:, ::-1]) / (lags + 1))
    cross = _multiply(_multiply(sides[0].inverse_gram, np.dstack(parts)), sides[1].inverse_gram)
    return cross + transposed(cross)


def _by_running_sums(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """HC0, HC1 or Newey-West for one response, in linear time."""
    lags = covariance.lags or 0
    scaled = residuals / (np.abs(residuals).max() or 1.0)
    before, after = sides = _sides(
        model, scaled[None], candidates, newey_west_weights(lags, model.n)
    )
    variance = before.variance + after.variance
    if lags:
        variance -= _across_the_cut(model, scaled, candidates, sides, lags)
    if covariance.kind == "HC1":
        variance *= model.n / (model.n - 2 * model.k)
    return wald((before.coef[0] - after.coef[0]).T, np.moveaxis(variance, 2, 0))


def _has_running_sums(model: Regression, candidates: np.ndarray, covariance: Covariance) -> bool:
    n, k = model.n, model.k
    few_lags = (
        covariance.lags is not None and covariance.lags < n and model.sample.tie_edges is None
    )
    worth_it = len(candidates) > max(k * (k + 1) ** 2, 2e5 / n)
    return (covariance.kind in ("HC0", "HC1") or few_lags) and worth_it and not model.has_untested


def robust_work(model: Regression, candidates: np.ndarray, covariance: Covariance) -> int:
    """Give what the statistics of one response cost, in passes over the rows x rows
    x coefficients.
    """
    passes = model.k**2 if _has_running_sums(model, candidates, covariance) else len(candidates)
    return passes * model.n * model.k


def robust_f(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """Give the statistics for (responses, n) residuals at cuts that identify both sides."""
    if _has_running_sums(model, candidates, covariance):
        return np.array([_by_running_sums(model, row, candidates, covariance) for row in residuals])
    if robust_work(model, candidates, covariance) > MOST_WORK:
        remedy = 'MFluctuationTest(functional="supLM"), which takes'
        if not model.has_untested:
            remedy = '"HC0", "HC1" or, with distinct times, "HAC" with hac_lags, which take'
        raise ValueError(
            f"With the covariance {covariance}, each of the {len(candidates):,} candidates costs a "
            f"pass over the {model.n:,} rows, and the limit is {MOST_WORK:.0e} candidates x rows x "
            f"coefficients. Use {remedy} linear time; or narrow trim."
        )
    compute = partial_robust_f if model.has_untested else _by_summing_rows
    return compute(model, residuals, candidates, covariance)


def _statistics(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    basis = break_basis(model, candidates)
    times = model.sample.tie_edges
    change = (basis @ residuals.T).transpose(2, 0, 1)  # (responses, cuts, k)
    errors = residuals[:, None] - (change[:, :, None] @ basis)[:, :, 0]
    errors = adjusted(errors, model.leverage + np.square(basis).sum(axis=1), covariance)
    if covariance.kind != "HAC" or covariance.lags is not None:
        return wald(change, sum_covariance(basis * errors[:, :, None], covariance, times))

    # On each side, the basis is about a fixed matrix times the regressors. The scores' dynamics
    # are estimated without that matrix, so that the shorter side does not dominate them.
    z = model.basis.columns.T
    every_row = np.arange(model.n)
    before = (every_row < candidates[:, None])[:, None]
    left, right = (
        (basis * side) @ z.T @ np.linalg.inv((z * side) @ z.T) for side in (before, ~before)
    )
    regressors = np.where(before, np.linalg.pinv(left) @ basis, np.linalg.pinv(right) @ basis)

    def influence(scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(before[..., rows], left @ scores, right @ scores)

    scores = regressors * errors[:, :, None]
    return wald(change, sum_covariance(scores, covariance, times, influence))


def partial_robust_f(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """Give the statistics for (responses, n) residuals, at a pass over the rows for each cut."""
    step = chunk_length(model.n * model.k * len(residuals))
    parts = (candidates[start : start + step] for start in range(0, len(candidates), step))
    return np.hstack([_statistics(model, residuals, part, covariance) for part in parts])
