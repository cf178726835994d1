"""Seeded batches of resamples, and the null distribution of their statistics.

With B resamples, the p-value is (1 + the number of draws at least as large) / (1 + B).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from skbreaks._linear.stacks import chunk_length

_MOST_RESAMPLES_AT_ONCE = 250  # so that the default 999 give four threads a batch each


@dataclass(frozen=True)
class ResampledDistribution:
    """The distribution of sorted draws, in which the observed statistic counts as one more."""

    draws: np.ndarray

    @classmethod
    def of(cls, statistics: np.ndarray) -> Self:
        """Give the distribution of the resamples' statistics, none of them negative."""
        # Discrete data give draws that equal the statistic but for rounding; they count as equal.
        return cls(np.sort(statistics) * (1 + 1e-10))

    def sf(self, x: float) -> float:
        at_least = len(self.draws) - np.searchsorted(self.draws, x)
        return float((1 + at_least) / (1 + len(self.draws)))

    def isf(self, alpha: float) -> float:
        """Give the value that a statistic must exceed for its p-value to be below alpha."""
        rejecting = int((np.arange(1, len(self.draws) + 1) / (1 + len(self.draws)) < alpha).sum())
        return float(self.draws[-rejecting]) if rejecting else np.inf


def resample(
    batch: Callable[[np.random.Generator, int], np.ndarray],
    n_resamples: int,
    seed: int,
    *,
    elements: int,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> np.ndarray:
    """Give the results of ``batch(rng, count)``, joined along their first axis.

    ``elements`` is the size of one resample's arrays, which sets that of the batches. Each batch
    has its own seed, so ``n_jobs`` changes nothing. ``verbose`` prints each tenth of the way.
    """
    size = min(_MOST_RESAMPLES_AT_ONCE, chunk_length(elements))
    starts = range(0, n_resamples, size)

    def run(number: int, start: int) -> np.ndarray:
        done = min(start + size, n_resamples)
        results = batch(np.random.default_rng([seed, number]), done - start)
        if verbose and 10 * done // n_resamples > 10 * start // n_resamples:
            print(f"Bootstrap: {done:,} of {n_resamples:,} resamples", flush=True)
        return results

    jobs = (delayed(run)(number, start) for number, start in enumerate(starts))
    return np.concatenate(Parallel(n_jobs, require="sharedmem")(jobs))
