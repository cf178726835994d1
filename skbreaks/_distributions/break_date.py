"""The limiting distribution of an estimated break date (Bai 1997)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx


def early_probability(x: float, f: float) -> float:
    """Probability that the estimate falls more than x scaled rows before the break.

    ``f`` is the error variance before the break over that after it.
    """
    half = np.sqrt(x / 2)
    product = f * (1 + f)
    # erfcx takes e^(-x/8) out of every term, where the plain products would overflow.
    root_term = np.sqrt(x / (2 * np.pi))
    other_side = (1 + 2 * f) / product * erfcx((0.5 + f) * half) / 2
    own_side = ((1 + 2 * f) ** 2 / product - 2 + x / 2) * erfcx(half / 2) / 2
    return float(np.exp(-x / 8) * (-root_term - other_side + own_side))


def early_quantile(probability: float, f: float) -> float:
    """Give the x that the estimate falls short by with this probability; 0 if it is early less
    often.
    """
    f = min(max(f, 1e-7), 1e7)  # the distribution has reached its limits there
    if early_probability(0.0, f) <= probability:
        return 0.0
    return float(brentq(lambda x: early_probability(x, f) - probability, 0.0, 1000.0))
