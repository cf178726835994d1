"""One design for many responses, or a stack with a design for each.

Resamples share an (n, k) design. Series with gaps of their own have an (m, n, k) stack instead,
whose first axis pairs off with that of the (m, n) responses. What is derived from a design, such as
its basis or its leverage, then has that axis too.
"""

from typing import Any

import numpy as np


class SetAside(ValueError):
    """Some designs of a stack need the care of a fit of their own; ``which`` marks them."""

    def __init__(self, which: np.ndarray) -> None:
        super().__init__("Some designs of a stack are close to singular.")
        self.which = which


def set_aside(which: Any) -> None:
    """Raise `SetAside` if any design is marked."""
    if which.any():
        raise SetAside(which)


def flipped(matrices: np.ndarray) -> np.ndarray:
    """The transpose of a matrix, or of each in a stack."""
    return matrices.swapaxes(-1, -2)


def each_times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """(..., i) vectors times one (i, j) matrix, or (m, i) vectors each times its own."""
    return vectors @ matrices if matrices.ndim == 2 else (vectors[:, None] @ matrices)[:, 0]


def stack_of(design: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The (m, n, k) designs made of each of (m, n) rows of one design."""
    return design.T.take(rows, axis=1).transpose(1, 2, 0)
