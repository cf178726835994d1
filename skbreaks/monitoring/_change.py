"""The change behind an alarm: its date and its size, from all the rows seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import whitened_basis, whitened_fit
from skbreaks._models.changes import change_table, with_variance_changes
from skbreaks._models.common_terms import RegressionRows
from skbreaks._models.inference import infer, infer_jointly
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.columns import unique_name
from skbreaks._sample.sample import Sample
from skbreaks._search.local.scan import scan

# Running sums do not resolve a smaller share of the RSS.
_RESOLVED = 1e-13


class Change(NamedTuple):
    """The used rows before a change, and whether it is one of the variance alone."""

    cut: int
    of_variance: bool


def date_change(rows: RegressionRows, alarm: int, with_variance: bool) -> Change:
    """Give the likeliest single break that leaves the ``alarm``-th row in the new regime."""
    model = rows.segmented().centred()[0]
    n, k = rows.design.shape
    positions = (
        np.arange(1, alarm) if rows.tie_edges is None else rows.tie_edges[rows.tie_edges < alarm]
    )
    positions = positions[positions >= min(k + 1, positions[-1])]
    basis = whitened_basis(model.columns(), model.whitening)
    fit = whitened_fit(model.columns(), model.y, model.whitening, basis)
    if not fit.rss:  # the new rows fit with coefficients that the history left open
        return Change(int(positions[-1]), False)
    reductions = scan(
        model.changing, basis.columns, fit.residuals[None], model.whitening, positions
    )[0]
    costs = n * np.log(np.maximum(1 - reductions / fit.rss, _RESOLVED))
    best = len(costs) - 1 - int(np.argmin(costs[::-1]))
    if n - positions[best] <= k:
        # Up to k rows are fitted exactly, so an earlier break always gains. Charge it for each.
        charged = costs[best:] + (n - positions[best:]) * np.log(n)
        best += int(np.argmin(charged))
    if with_variance:
        # One row of the pooled variance on each side keeps a tiny residual from winning.
        before = np.cumsum(np.square(fit.residuals))[positions - 1] / fit.rss
        pooled = 1 / n
        variance_gains = -sum(
            count * np.log(n * (share + pooled) / (count + 1))
            for count, share in ((positions, before), (n - positions, 1 - before))
        )
        if np.max(variance_gains) > -costs[best] - (k - 1) * np.log(n):
            return Change(int(positions[np.argmax(variance_gains)]), True)
    return Change(int(positions[best]), False)


def size_of_change(
    seen: Sample, cut: int, covariance: Covariance, level: float, with_variance: bool
) -> pd.DataFrame:
    """Give the table of a regressor with this one break, and perhaps a row for the variance."""
    model = RegressionRows.of(seen).segmented()
    layout = seen.layout
    names = seen.names
    times = seen.along_time
    if layout.intercept and seen.n - cut <= len(names):
        # The new regime has too few rows for slopes, or for a variance of its own.
        fixed = np.column_stack([model.changing[:, 1:], model.fixed])
        model = replace(model, changing=model.changing[:, :1], fixed=fixed)
        inference = infer_jointly(model, [cut], covariance)
        times = []
    else:
        inference = infer(model, [cut], covariance)
    changing = names[: model.changing.shape[1]]
    table = change_table(
        inference,
        model.changing,
        changing,
        [cut],
        level,
        intercept=layout.intercept,
        along_time=times,
    )
    values = table.to_numpy()
    terms = [unique_name("level", names), *names[layout.intercept :]]
    values = np.vstack([values, np.full((len(terms) - len(values), values.shape[1]), np.nan)])
    index = pd.MultiIndex.from_arrays([[0] * len(terms), terms], names=table.index.names)
    table = pd.DataFrame(values, index, table.columns)
    if with_variance:
        return with_variance_changes(table, _squares(model, cut), [cut], level, names)
    return table


def _squares(model: SegmentedRegression, cut: int) -> np.ndarray:
    """Give the squared residuals, each corrected for its leverage."""
    model = model.centred()[0]
    design = model.design([cut])
    basis = whitened_basis(design, model.whitening)
    residuals = whitened_fit(design, model.y, model.whitening, basis).residuals
    free = 1 - np.square(basis.columns).sum(axis=1) - model.whitening.leverage
    return np.square(residuals) / np.where(free > 1e-8, free, np.nan)
