"""A sample's regression without a break: the coefficients examined, and all the other terms.

Fixed regressors, seasonal terms and effects are *untested*. They and the weights shape the
residuals, and a process then pairs those residuals with the examined columns alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skbreaks._linear import least_squares
from skbreaks._linear.covariance import leverage_of
from skbreaks._linear.designs import stack_of
from skbreaks._linear.gls import whitened_basis, whitened_fit
from skbreaks._linear.least_squares import Basis, Fit
from skbreaks._linear.whitening import Whitening
from skbreaks._sample.sample import Sample


@dataclass(frozen=True)
class Regression:
    """A sample's design without its redundant columns."""

    sample: Sample
    design: np.ndarray  # (n, k) the examined columns, times the root weights
    basis: Basis  # of ``design``, in the user's units; ``kept`` are columns of the sample's design
    names: list[str]
    whitening: Whitening
    fixed: tuple[int, ...]  # columns of the sample's design
    terms: np.ndarray  # (n, K) what is fitted of the sample's design and ``common``, not whitened
    whole: Basis  # of the terms; ``kept`` are columns of that design and ``common``

    @classmethod
    def of(
        cls,
        sample: Sample,
        fixed: Sequence[int] = (),
        *,
        weights: np.ndarray | None = None,
        extra: np.ndarray | None = None,
    ) -> Self:
        """``weights`` replace the sample's, and ``extra`` are further untested columns."""
        design = sample.design
        keeps_mean = sample.layout.intercept
        whitening = Whitening(
            sample.weights if weights is None else weights, sample.groups, keeps_mean
        )
        examined = np.delete(np.arange(design.shape[1]), list(fixed))
        basis = whitened_basis(
            design[:, examined] if fixed else design, Whitening(whitening.weights)
        )
        basis = basis._replace(kept=least_squares.require_coefficients(examined[basis.kept]))
        own = design if len(basis.kept) == design.shape[1] else design[:, basis.kept]
        terms, whole = own, basis
        untested = [sample.common] if extra is None else [sample.common, extra]
        if fixed or any(part.size for part in untested) or not whitening.is_identity:
            terms = np.hstack([design, *untested])
            whole = whitened_basis(terms, whitening)
            terms = terms[:, whole.kept]
        if whitening.weights is not None:
            own = _scaled(own, whitening)
        least_squares.require_spare_rows(
            sample.n, len(whole.kept) + whitening.n_absorbed, 2, "A test"
        )
        names = [sample.names[j] for j in basis.kept]
        return cls(sample, own, basis, names, whitening, tuple(fixed), terms, whole)

    def stacked(self, rows: np.ndarray, sample: Sample) -> Self:
        """Give the regressions on each of (m, n) rows, without weights or groups, as a stack.

        ``sample`` is that of any one of them. A stack serves processes, and has no fit.
        """
        terms = stack_of(self.terms, rows)
        whole = least_squares.orthonormal_basis(terms)._replace(kept=self.whole.kept)
        if self.fixed:
            design = stack_of(self.design, rows)
            basis = least_squares.orthonormal_basis(design)._replace(kept=self.basis.kept)
        else:
            design = terms[..., : self.k]
            basis = whole.leading(self.k)
        return replace(self, sample=sample, design=design, basis=basis, terms=terms, whole=whole)

    @property
    def is_stack(self) -> bool:
        return self.design.ndim == 3

    @property
    def span(self) -> np.ndarray:
        """An orthonormal (n, K) basis of the whitened terms."""
        return self.whole.columns

    @property
    def scaled_terms(self) -> np.ndarray:
        """Columns that span the terms times the root weights, in any part of the rows."""
        return self.terms if self.whitening.weights is None else _scaled(self.terms, self.whitening)

    @property
    def n(self) -> int:
        return self.design.shape[-2]

    @property
    def k(self) -> int:
        """The number of coefficients examined."""
        return self.design.shape[-1]

    @property
    def residual_df(self) -> int:
        return self.n - self.span.shape[-1] - self.whitening.n_absorbed

    @property
    def n_untested(self) -> int:
        return self.n - self.residual_df - self.k

    @property
    def has_untested(self) -> bool:
        return self.n_untested > 0 or self.whitening.groups is not None

    @property
    def root_weights(self) -> np.ndarray:
        """The (n,) square roots of the weights; ones without any."""
        return self.whitening.scale(np.ones(self.n))

    @cached_property
    def leverage(self) -> np.ndarray:
        return leverage_of(self.span) + self.whitening.leverage

    @cached_property
    def changing(self) -> np.ndarray:
        """A well-scaled (n, k) basis of the examined columns, without the weights."""
        return self.basis.columns / self.root_weights[:, None]

    def selector(self, column: int) -> str | int:
        """Say how a user selects a column of the sample's design: by name, or by its position in
        X.
        """
        layout = self.sample.layout
        feature = column - layout.intercept
        if layout.column_names is None and 0 <= feature < len(layout.features):
            return layout.features[feature]
        return self.sample.names[column]

    def also_fixed(self, examined: Sequence[int]) -> list[str | int]:
        """Give the value of ``fixed`` that holds some examined coefficients too."""
        return [self.selector(j) for j in (*self.fixed, *self.basis.kept[list(examined)])]

    def to_fix(self, examined: Sequence[int]) -> str:
        """Write that as an argument; "" if no coefficient would be left."""
        return f"fixed={self.also_fixed(examined)}" if len(examined) < self.k else ""

    def fit(self, y: np.ndarray | None = None) -> Fit:
        """Give the fit to the sample's y or another. Its residuals are times the root weights.

        ``coef`` has an entry for each column of the sample's design, then for the other terms.
        """
        kept = self.whole.kept
        width = len(self.sample.names) + self.sample.common.shape[1]
        basis = self.whole._replace(kept=np.arange(len(kept)))
        fit = whitened_fit(self.terms, self.sample.y if y is None else y, self.whitening, basis)
        coef = np.zeros(max(width, kept.max(initial=0) + 1))
        coef[kept] = fit.coef
        return fit._replace(coef=coef, kept=kept)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Give what the fit leaves of (..., n) values that are already times the root weights."""
        if self.whitening.groups is not None:
            values = self.whitening(values / self.root_weights)
        return values - values @ self.span @ self.span.T

    def effects(self, predictor: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give the coefficients of ``sample.common`` in a fit to the values, and any groups'
        effects.
        """
        if not self.sample.terms:
            return ()
        coef = self.fit(predictor).coef
        common = coef[len(self.sample.names) :]
        if self.whitening.groups is None:
            return (common,)
        return common, self.whitening.group_effects(predictor - self.terms @ coef[self.whole.kept])


def _scaled(columns: np.ndarray, whitening: Whitening) -> np.ndarray:
    """Give columns times the root weights, less offsets that would cost digits
    beside an intercept.
    """
    if (columns[:, 0] == 1).all():
        columns = columns - np.append(0, columns[:, 1:].mean(axis=0))
    return whitening.scale(columns.T).T
