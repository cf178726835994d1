"""The limits on the work and the memory of the monitor's bootstrap."""

from skbreaks._models.lags import find_lags
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import LIMIT, TooLargeError
from skbreaks.monitoring._methods import ProcessSpec
from skbreaks.monitoring._state import MonitorState

_MOST_STEPS = 2 * LIMIT  # about two minutes; what a refusal recommends takes half of that
_MOST_VALUES = 5_000_000  # in one simulated future: its rows times the components
_FEWEST_RESAMPLES = 199  # that are worth recommending


def _steps_per_row(history: Sample, state: MonitorState, spec: ProcessSpec) -> float:
    """Estimate the work for one row of one resample. ``benchmarks/limits.py`` checks it."""
    k = len(history.names)
    steps = 100.0 + 8 * (k + history.common.shape[1])
    if state.variance is not None:
        steps += 70
    if spec.method.is_glr:
        steps += 200 * state.dimension + 12 * (k + history.common.shape[1])
    if spec.method.estimates:  # rescaling takes a matrix's root at every row
        steps += 70 * k**3 if spec.rescale else 40 * k**2
    return steps * (5 if find_lags(history) else 1)  # each resample then has its own design


def require_affordable(
    history: Sample, state: MonitorState, spec: ProcessSpec, period: float, n_resamples: int
) -> None:
    """Refuse a bootstrap that would take minutes, or more memory than a future may have."""
    steps_per_period = history.n * _steps_per_row(history, state, spec)
    longest_in_memory = _MOST_VALUES / state.dimension / history.n
    fits_in_memory = period <= longest_in_memory
    if fits_in_memory and period * n_resamples * steps_per_period <= _MOST_STEPS:
        return
    shorter = int(100 * min(LIMIT / n_resamples / steps_per_period, longest_in_memory)) / 100
    fewer = int(LIMIT / period / steps_per_period)
    ways_out = []
    if shorter > 1:
        ways_out.append(f"use period={shorter:.10g} or less")
    if fits_in_memory and fewer >= _FEWEST_RESAMPLES:
        ways_out.append(f"use n_resamples={fewer}")
    ways_out.append("keep a shorter history with history_start")
    raise TooLargeError(
        f"The bootstrap simulates period={period:g} times the history's {history.n:,} rows "
        f"{n_resamples} times over, which is beyond its limit of about two minutes, and of "
        f"{_MOST_VALUES:,} values in one future. You can {'; '.join(ways_out)}; or aggregate the "
        "rows."
    )
