"""What one break in the examined coefficients adds to a regression, at each candidate cut.

A break adds the (n, k) examined columns with their earlier rows set to zero. Its RSS reduction is
the squared length of the residuals' projection on what the fit does not yet span of them.
"""

import numpy as np

from skbreaks._linear.designs import flipped
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.regression import Regression
from skbreaks._search.local.scan import scan

# A direction with a smaller share of the break's columns is one that the fit already spans.
_UNIDENTIFIED = 1e-11


def rss_reductions(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, span: np.ndarray | None = None
) -> np.ndarray:
    """Give the (responses, cuts) RSS reduction; ``span`` if more than the model was fitted."""
    span = model.span if span is None else span
    return scan(model.changing, span, residuals, model.whitening, candidates)


def break_basis(
    model: Regression, candidates: np.ndarray, span: np.ndarray | None = None
) -> np.ndarray:
    """Give orthonormal (cuts, k, n) rows for what each break adds; zero where it adds nothing.

    A stack takes one cut, and gives these rows for each of its designs.
    """
    span = model.span if span is None else span
    after = np.arange(model.n) >= candidates[:, None]
    # Either side spans the same change, and the shorter one loses fewer digits.
    shorter = after ^ (candidates < model.n / 2)[:, None]
    columns = flipped(model.changing) * shorter[:, None]
    size = np.square(model.whitening.scale(columns)).sum(axis=(1, 2))
    columns = model.whitening(columns)
    columns = columns - columns @ span @ flipped(span)
    values, vectors = np.linalg.eigh(columns @ columns.swapaxes(1, 2))
    values = np.where(values > _UNIDENTIFIED * size[:, None], values, np.inf)
    return vectors.swapaxes(1, 2) @ columns / np.sqrt(values)[..., None]


def inner_cuts(model: Regression, share: float = 0.0) -> np.ndarray:
    """Give the cuts with more rows than coefficients, and a share of all rows, on either side."""
    candidates = allowed_cuts(model.sample.tie_edges, model.n)
    least = max(model.k + 1, int(share * model.n))
    return candidates[(candidates >= least) & (candidates <= model.n - least)]


def without_best_break(model: Regression, residuals: np.ndarray) -> np.ndarray:
    """Give the (responses, n) residuals of each response's best fit with one break."""
    candidates = inner_cuts(model, 0.15)
    if not len(candidates) or model.residual_df < model.k + 2:
        return residuals
    change = break_basis(
        model, candidates[rss_reductions(model, residuals, candidates).argmax(axis=1)]
    )
    return residuals - np.einsum("rk,rkn->rn", np.einsum("rkn,rn->rk", change, residuals), change)
