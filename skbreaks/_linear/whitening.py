"""The linear map after which a model with weights, effects or AR errors is plain least squares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np


def opening_precision(ar: np.ndarray) -> np.ndarray:
    """Give inverse covariance of p successive values of an AR(p) with unit innovations.

    It is positive definite just when the autoregression is stationary (Schur and Cohn).
    """
    polynomial = np.append(1.0, -ar)
    order = len(ar)
    lags = np.subtract.outer(np.arange(order), np.arange(order))
    forward = np.where(lags >= 0, polynomial[lags], 0.0)
    backward = np.where(lags >= 0, polynomial[::-1][lags], 0.0)
    return forward @ forward.T - backward @ backward.T


class ScannedWhitening(Protocol):
    """What a scan needs of a whitening. ``Whitening`` says what each member does."""

    @property
    def is_identity(self) -> bool: ...

    def __call__(self, values: np.ndarray) -> np.ndarray: ...

    def adjoint(self, values: np.ndarray) -> np.ndarray: ...

    def ahead(self, values: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Whitening:
    """A map L of (..., n) arrays: scale by the root weights, then remove groups or filter.

    ``groups`` holds each row's code, from 0, and every code occurs. With ``keeps_mean`` their
    effects average zero over the weighted rows, so an intercept is still identified. ``ar`` holds
    the coefficients of a stationary autoregression, for at least twice as many rows, and cannot
    be combined with groups.
    """

    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    keeps_mean: bool = True
    ar: tuple[float, ...] = ()

    @property
    def is_identity(self) -> bool:
        return self.weights is None and self.groups is None and not self.ar

    @property
    def n_absorbed(self) -> int:
        """The degrees of freedom that the groups use up."""
        return 0 if self.groups is None else len(self.group_weights) - self.keeps_mean

    @property
    def leverage(self) -> np.ndarray | float:
        """What the groups add to each row's leverage."""
        if self.groups is None:
            return 0.0
        totals = self.group_weights
        return self._root**2 * (1 / totals[self.groups] - self.keeps_mean / totals.sum())

    @cached_property
    def group_weights(self) -> np.ndarray:
        """The sum of the weights in each group."""
        assert self.groups is not None
        return np.bincount(self.groups, self.weights).astype(float)

    @cached_property
    def _root(self) -> np.ndarray | float:
        return 1.0 if self.weights is None else np.sqrt(self.weights)

    @cached_property
    def _opening(self) -> np.ndarray:
        return np.linalg.cholesky(opening_precision(np.array(self.ar)))

    def scale(self, values: np.ndarray) -> np.ndarray:
        """Give the values times the root weights alone."""
        return values if self.weights is None else values * self._root

    def group_effects(self, values: np.ndarray) -> np.ndarray:
        """Give what is removed from each group of (..., n) values, in their own units."""
        assert self.groups is not None
        rows = (values * self._root**2).reshape(-1, len(self.groups))
        totals = self.group_weights
        sums = np.array([np.bincount(self.groups, row) for row in rows]).reshape(-1, len(totals))
        means = sums / totals - self.keeps_mean * sums.sum(axis=1, keepdims=True) / totals.sum()
        return means.reshape(*values.shape[:-1], len(totals))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.groups is not None:
            values = values - self.group_effects(values)[..., self.groups]
        values = self.scale(values)
        if not self.ar:
            return values
        order = len(self.ar)
        filtered = values.copy()
        for lag, coefficient in enumerate(self.ar, 1):
            filtered[..., order:] -= coefficient * values[..., order - lag : -lag]
        filtered[..., :order] = values[..., :order] @ self._opening
        return filtered

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """L' times the values."""
        if self.groups is not None:
            return self.scale(self(values / self._root))
        if self.ar:
            order = len(self.ar)
            filtered = values
            values = filtered.copy()
            values[..., :order] = filtered[..., :order] @ self._opening.T
            for lag, coefficient in enumerate(self.ar, 1):
                values[..., order - lag : -lag] -= coefficient * filtered[..., order:]
        return self.scale(values)

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """Give the diagonal of L'L plus twice its upper triangle, times (k, n) values.

        With these as h, the sum of x * h over the rows from b on is the squared norm of L x, for x
        with its rows before b set to zero.
        """
        scaled = self.scale(values)
        if self.ar:
            polynomial = np.append(1.0, np.negative(self.ar))
            n = values.shape[-1]
            total = np.zeros(values.shape)
            rows = np.arange(n)
            for lag in range(len(polynomial)):
                # A band of the precision matrix, which has fewer terms near either end.
                terms = np.cumsum(polynomial[lag:] * polynomial[: len(polynomial) - lag])
                band = terms.take(np.minimum(rows[: n - lag], rows[n - lag - 1 :: -1]), mode="clip")
                total[:, : n - lag] += (2 if lag else 1) * band * scaled[:, lag:]
            return self.scale(total)
        if self.groups is None:
            return self.scale(scaled)
        weighted = self.scale(scaled)
        totals = self.group_weights
        order = np.argsort(self.groups, kind="stable")
        running = np.cumsum(weighted[:, order], axis=1)
        onward = np.empty(values.shape)
        group_ends = np.cumsum(np.bincount(self.groups)) - 1
        onward[:, order] = running[:, group_ends[self.groups[order]]] - running
        means = (2 * onward + weighted) / totals[self.groups]
        if self.keeps_mean:
            means -= (2 * np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] - weighted) / totals.sum()
        return weighted - self._root**2 * means
