"""From users' input to ordered arrays and a time axis. Nothing else knows about input forms."""

from skbreaks._sample.columns import as_list, column_position, unique_name
from skbreaks._sample.containers import is_row_count
from skbreaks._sample.joining import join_samples, rows_from
from skbreaks._sample.many_series import Block, history_error, read_long, read_wide, split_history
from skbreaks._sample.new_rows import Rows, locate_rows, rows_of_target, training_frame
from skbreaks._sample.positions import known_breaks, known_dates, rows_in, rows_through
from skbreaks._sample.reading import design_names, lag_column, read_batch, read_sample, read_target
from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import read_seasonal
from skbreaks._sample.table import (
    Table,
    Vector,
    check_values,
    read_table,
    read_vector,
    read_weights,
)
from skbreaks._sample.term_coordinates import calendar_cycles, future_terms
from skbreaks._sample.time_axis import period_starts

__all__ = [
    "Block",
    "Rows",
    "Sample",
    "Table",
    "Vector",
    "as_list",
    "calendar_cycles",
    "check_values",
    "column_position",
    "design_names",
    "future_terms",
    "history_error",
    "is_row_count",
    "join_samples",
    "known_breaks",
    "known_dates",
    "lag_column",
    "locate_rows",
    "period_starts",
    "read_batch",
    "read_long",
    "read_sample",
    "read_seasonal",
    "read_table",
    "read_target",
    "read_vector",
    "read_weights",
    "read_wide",
    "rows_from",
    "rows_in",
    "rows_of_target",
    "rows_through",
    "split_history",
    "training_frame",
    "unique_name",
]
