"""P-values of changes whose dates were searched for."""

import numpy as np
import pandas as pd
from scipy import special

from skbreaks import _distributions
from skbreaks._segment_models.fit import SegmentedFit


def with_searched_pvalues(changes: pd.DataFrame, fit: SegmentedFit) -> pd.DataFrame:
    """Give each change the chance of so small a p-value at any date, which is the tail of supF.

    A regime between two breaks could have lain anywhere, which Bonferroni's factor allows for.
    """
    n = fit.sample.n
    pvalues = changes["pvalue"].to_numpy()
    lengths = np.diff([0, *fit.breaks, n])
    trim = min(lengths.min(), fit.model.min_size, (n - 1) / 2) / n
    largest = _distributions.sup_f(1, trim, 1 - trim)
    places = np.pad(n / lengths[1:-1], 1, constant_values=1)
    factors = np.maximum(places[:-1], places[1:])[changes.index.get_level_values("break")]
    statistics = special.chdtri(1, np.maximum(pvalues, 1e-300))
    tails = np.array([np.nan if np.isnan(each) else largest.sf(each) for each in statistics])
    return changes.assign(pvalue=np.clip(factors * tails, pvalues, 1.0))
