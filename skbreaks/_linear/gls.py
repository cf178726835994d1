"""Generalised least squares, and the standard errors of combinations of coefficients.

Given a ``Whitening`` L, the estimate minimises |L(y - X b)|^2 for an (n, k) design X. With an
orthonormal basis Q = L X T, the estimate is T Q'L y, and its covariance is T V T' for the
covariance V of the coordinates Q'L y.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skbreaks._linear.covariance import has_variance
from skbreaks._linear.least_squares import Basis, Fit, least_squares, orthonormal_basis
from skbreaks._linear.whitening import Whitening

# The groups determine a column of which they leave a smaller share.
_ABSORBED = 1e-9
_NEGLIGIBLE_SHARE = 1e-7  # of a null vector's entry, below which it is rounding


def whitened_basis(design: np.ndarray, whitening: Whitening) -> Basis:
    """Give a basis of the whitened design, without what earlier columns and the groups determine.

    Its ``columns`` are the whitened ``design[:, kept]``, times ``inverse``.
    """
    plain = orthonormal_basis(design)
    if whitening.is_identity or not len(plain.kept):
        return plain
    columns = whitening(plain.columns.T).T
    if whitening.groups is not None:
        # What is left of an absorbed column is rounding, which only its former size reveals.
        sizes = np.linalg.norm(whitening.scale(plain.columns.T), axis=1)
        left = np.abs(np.diagonal(np.linalg.qr(columns, mode="r"))) > _ABSORBED * sizes
        if not left.all():
            rest = whitened_basis(design[:, plain.kept[left]], whitening)
            return rest._replace(kept=plain.kept[left][rest.kept])
    basis = orthonormal_basis(columns)
    if len(basis.kept) < len(plain.kept):
        rest = whitened_basis(design[:, plain.kept[basis.kept]], whitening)
        return rest._replace(kept=plain.kept[basis.kept][rest.kept])
    return plain._replace(
        columns=basis.columns,
        triangle=basis.triangle @ plain.triangle,
        inverse=plain.inverse @ basis.inverse,
        centred_inverse=plain.centred_inverse @ basis.inverse,
    )


def whitened_fit(
    design: np.ndarray, y: np.ndarray, whitening: Whitening, basis: Basis | None = None
) -> Fit:
    """Give generalised least squares; the residuals and their sum of squares are
    the whitened ones.
    """
    if whitening.is_identity:
        return least_squares(design, y)
    basis = whitened_basis(design, whitening) if basis is None else basis
    columns, inverse, kept = basis.columns, basis.inverse, basis.kept
    # The ordinary fit takes out a large level without loss of digits.
    plain = least_squares(design[:, kept], y)
    coef = np.zeros(design.shape[1])
    residuals = whitening(plain.residuals)
    coordinates = residuals @ columns
    coef[kept] = plain.coef + inverse @ coordinates
    residuals = residuals - columns @ coordinates
    rounding = plain.rounding * float(np.sqrt(np.mean(np.square(whitening.scale(np.ones(len(y)))))))
    residuals *= residuals @ residuals > rounding**2
    return Fit(coef, residuals, float(residuals @ residuals), kept, rounding)


@dataclass(frozen=True)
class Estimates:
    """Coefficients, with what their combinations' standard errors need. Each has a row in all.

    The coefficients are ``inverse`` times uncorrelated or robustly estimated coordinates, whose
    covariance is ``root`` times its transpose. It is unknown in the ``blind`` directions.
    """

    coef: np.ndarray
    inverse: np.ndarray
    root: np.ndarray
    blind: np.ndarray
    aliases: np.ndarray  # changes of the coefficients that leave the fit as it is
    df: float
    variance: float  # of the errors, at weight 1

    def combined(self, matrix: np.ndarray) -> Self:
        """Give the estimates of ``matrix`` times the coefficients."""
        aliases = matrix @ self.aliases
        aliases *= np.abs(aliases) > _NEGLIGIBLE_SHARE * (np.abs(matrix) @ np.abs(self.aliases))
        return replace(
            self, coef=matrix @ self.coef, inverse=matrix @ self.inverse, aliases=aliases
        )

    @property
    def is_identified(self) -> np.ndarray:
        """Whether the data tell each one, whichever redundant column is left out."""
        return np.count_nonzero(self.aliases, axis=1) == 0

    @property
    def std_error(self) -> np.ndarray:
        """NaN where the residuals cannot tell it."""
        known = has_variance(self.inverse, self.blind) & (self.df > 0)
        return np.where(known, np.linalg.norm(self.inverse @ self.root, axis=1), np.nan)


def aliases_of(design: np.ndarray, whitening: Whitening, basis: Basis) -> np.ndarray:
    """Give a null vector of the whitened design for each column that the basis leaves out."""
    dropped = np.setdiff1d(np.arange(design.shape[1]), basis.kept)
    aliases = np.zeros((design.shape[1], len(dropped)))
    sizes = np.linalg.norm(design, axis=0)
    for slot, column in enumerate(dropped):
        coef = whitened_fit(design, design[:, column], whitening, basis).coef
        aliases[:, slot] = -coef * (np.abs(coef) * sizes > _NEGLIGIBLE_SHARE * sizes[column])
        aliases[column, slot] = 1.0
    return aliases
