"""What a worker does to a block of series: separate fits, or one batch."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from skbreaks._estimator.base import ignoring_underflow
from skbreaks._estimator.batch import BatchResults
from skbreaks._sample.many_series import Block, split_history
from skbreaks._support.warn import Message, collect_warnings
from skbreaks.dating._bai_perron import BaiPerronTest
from skbreaks.dating._batch import batch_of_bai_perron_tests, batch_of_regressors
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._transformer import BreakFactorTransformer
from skbreaks.monitoring._batch import batch_of_monitors
from skbreaks.monitoring._monitor import StructuralChangeMonitor
from skbreaks.stability._batch import batch_of_score_tests, batch_of_tests
from skbreaks.stability._m_fluctuation import MFluctuationTest
from skbreaks.stability._structural_change import StructuralChangeTest

# By exact type, since a subclass may fit in another way.
_BATCHES: dict[type, Callable[..., Iterator[BatchResults]]] = {
    StructuralChangeTest: batch_of_tests,
    MFluctuationTest: batch_of_score_tests,
    BaiPerronTest: batch_of_bai_perron_tests,
    BreakpointRegressor: batch_of_regressors,
    StructuralChangeMonitor: batch_of_monitors,
}
# A batch's size does not depend on the workers, so neither does its rounding.
_VALUES_IN_A_BATCH = 2**20
_BOOTSTRAPS_IN_A_BATCH = 25  # which are slow, and must leave work for every worker


class SeriesResult(NamedTuple):
    """A series's row in the table, and the warnings of its fit."""

    series_id: int
    row: dict[str, Any]
    messages: list[Message]


def columns_of(block: Block, columns: Any) -> Block:
    """Give some of a block's series."""
    return Block(block.X, block.Y.iloc[:, columns], block.series_ids[columns])


@dataclass
class Job:
    """An estimator, and what its fits share."""

    estimator: Any
    history: Any = None
    critical_values: dict[Any, float] = field(default_factory=dict)

    @property
    def _core(self) -> Any:
        """The estimator that computes the results."""
        is_wrapper = type(self.estimator) is BreakFactorTransformer
        return self.estimator._reader() if is_wrapper else self.estimator

    def batches(self, block: Block) -> list[Any]:
        """Give the columns of each batch of a block; none if the estimator has no batches."""
        if type(self._core) not in _BATCHES:
            return []
        count = len(block.series_ids)
        size = max(_VALUES_IN_A_BATCH // len(block.Y), 1)
        runs = [slice(start, start + size) for start in range(0, count, size)]
        with collect_warnings(), suppress(ValueError, TypeError):  # the separate fits will tell
            if self.history is not None and self.estimator._options().n_resamples is not None:
                size = min(size, _BOOTSTRAPS_IN_A_BATCH)
            if count > size and self.estimator._drops_missing():
                # Series share the most with those that are as long.
                lengths = [self._parts(columns_of(block, run))[0][1].count() for run in runs]
                order = np.argsort(np.concatenate(lengths), kind="stable")
                return [order[start : start + size] for start in range(0, count, size)]
        return [slice(start, start + size) for start in range(0, count, size)]

    def _parts(self, block: Block) -> list[tuple[Any, pd.DataFrame]]:
        """X and Y; for a monitor, those of the history and of any rows after it."""
        if self.history is None:
            return [(block.X, block.Y)]
        split = split_history(block, self.estimator.order_by, self.history)
        return [
            (None if block.X is None else block.X.iloc[rows], block.Y.iloc[rows])
            for rows in split
            if len(rows)
        ]

    def fit_each(self, blocks: list[Block]) -> list[SeriesResult]:
        """Fit a clone to each series."""
        results = []
        for block in blocks:
            parts = None
            for j, series_id in enumerate(block.series_ids):
                with collect_warnings() as messages:
                    try:
                        parts = parts or self._parts(block)
                        row = self._fit([(X, Y.iloc[:, j]) for X, Y in parts])
                    except Exception as error:  # a user's callable may raise anything
                        row = {"error": f"{type(error).__name__}: {error}"}
                results.append(SeriesResult(int(series_id), row, messages))
        return results

    def _fit(self, parts: list[tuple[Any, pd.Series]]) -> dict[str, Any]:
        estimator = clone(self.estimator)
        if self.history is None:
            estimator.fit(*parts[0])
        else:
            estimator._fit_history(*parts[0], self.critical_values)
            for batch in parts[1:]:
                estimator.partial_fit(*batch)
        values = estimator._screened_row()
        is_array = (np.ndarray, pd.Index, pd.Series)
        return {name: v.tolist() if isinstance(v, is_array) else v for name, v in values.items()}

    @ignoring_underflow
    def fit_together(self, block: Block) -> list[BatchResults]:
        """Give the results of the series that a batch can serve, by their places."""
        numeric = [j for j, dtype in enumerate(block.Y.dtypes) if dtype.kind in "biuf"]
        block = block if len(numeric) == len(block.series_ids) else columns_of(block, numeric)
        fitted = []
        # Whatever is wrong with the shared input, the separate fits will tell.
        with collect_warnings(), suppress(ValueError, TypeError, FloatingPointError):
            for part in self._batch(block) if numeric else []:
                fitted.append(part._replace(series=block.series_ids[part.series]))
        return fitted

    def _batch(self, block: Block) -> Iterator[BatchResults]:
        parts = self._parts(block)
        values = [np.ascontiguousarray(Y.to_numpy(float, na_value=np.nan).T) for _, Y in parts]
        shared = [(X, pd.Series(0.0, Y.index)) for X, Y in parts]
        estimator = clone(self._core)  # which leaves the user's generator as it was
        batch_of = _BATCHES[type(estimator)]
        if self.history is None:
            yield from batch_of(estimator, *shared[0], values[0])
        elif len(parts) > 1:
            yield from batch_of(estimator, shared, *values, self.critical_values)
