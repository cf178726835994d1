"""The last break in a monitor's history, where autocorrelation may explain the data as well.

The exact search gives the best partition for each count, and a cautious BIC with AR errors of order
0 to 2 chooses among them.
"""

import numpy as np

from skbreaks._linear.gls import whitened_basis, whitened_fit
from skbreaks._linear.ties import time_sums
from skbreaks._models.ar_likelihood import fit_ar_errors
from skbreaks._models.common_terms import RegressionRows, fit_common
from skbreaks._sample.positions import rows_in
from skbreaks._search.least_squares import optimal_partitions
from skbreaks._search.segments.problem import most_breaks

# Regimes may be shorter than in dating, so that a recent break is found. The AR orders are those of
# the automatic choice.
_MOST_BREAKS, _LEAST_REGIME, _MOST_AR_ORDER = 8, 0.05, 2


def last_break(rows: RegressionRows, most: int = _MOST_BREAKS) -> int:
    """Give the rows before the last break, or 0 without one."""
    n, k = rows.design.shape
    y = rows.y
    min_size = max(rows_in(_LEAST_REGIME, n), 2 * k + 2)
    counts = range(min(most_breaks(n, min_size, rows.tie_edges), most) + 1)
    breaks: tuple[int, ...] = ()
    for _ in range(2):  # the common terms are estimated again beside the breaks first found
        changes = (rows.design * (np.arange(n) >= cut)[:, None] for cut in breaks)
        common = fit_common(rows._replace(design=np.hstack([rows.design, *changes])))
        if common is not None:
            y = common.removed_from(rows)
        found = optimal_partitions(
            rows.design, y, counts, min_size=min_size, allowed=rows.tie_edges
        )
        breaks = min((part.breaks for part in found.values()), key=lambda b: history_cbic(rows, b))
        if common is None or not breaks:
            break
    return breaks[-1] if breaks else 0


def history_cbic(rows: RegressionRows, breaks: tuple[int, ...] = ()) -> float:
    """Give a cautious BIC, under the AR errors that suit these breaks best.

    Rows that share a time may share a shock, so their sums have a variance of their own.
    """
    model = rows.segmented().centred()[0]
    design = model.design(breaks)
    n = len(rows.design)
    basis = whitened_basis(design, model.whitening)
    fit = whitened_fit(design, model.y, model.whitening, basis)
    sums = time_sums(fit.residuals, rows.tie_edges)
    # Rounding must not decide between exact fits.
    floor = max(fit.rounding**2, 1e-24 * float(model.y @ model.y), 1e-300)
    within = (n - len(sums)) * np.log(max(fit.rss - sums @ sums, 1e-12 * fit.rss, floor))
    columns = basis.columns.T if rows.tie_edges is None else np.empty((0, len(sums)))
    costs = []
    for order in range(min(_MOST_AR_ORDER, len(sums) // 10) + 1):
        size = len(basis.kept) + model.whitening.n_absorbed + len(breaks) + order + 1
        if size < n - 1 or not (order or breaks):
            rss = max(fit_ar_errors(columns, sums, order).rss, floor)
            penalty = (size + len(breaks)) * np.log(n) * n / max(n - size - 1, 1)
            costs.append(len(sums) * np.log(rss) + within + penalty)
    return min(costs, default=np.inf)
