"""What the summaries of several estimators say of a sample."""

import pandas as pd

from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import Cycle
from skbreaks._support.summary import show_date


def sample_facts(sample: Sample, label: str = "Sample") -> dict[str, str]:
    """Describe the model, and under ``label`` the rows that it was fitted to."""
    facts = {"Response": sample.target_name, "Regressors": ", ".join(sample.names)}
    if sample.terms:
        facts["Common terms"] = sample.common_description
    if steps := dict.fromkeys(_step_of(term.cycle) for term in sample.terms if term.cycle):
        facts["Seasonal step"] = ", ".join(steps)
    if sample.layout.trend:
        facts["Trend"] = f"per {_unit_of_trend(sample)}"
    if sample.precisions is not None:
        facts["Weights"] = "given"
    first, last = map(show_date, sample.dates_before([1, sample.n]))
    facts[label] = f"{sample.n} rows, {first} to {last}"
    if left_out := len(sample.target) - sample.n:
        facts[label] += f" ({left_out} left out)"
    return facts


def _step_of(cycle: Cycle) -> str:
    return str(cycle.step) if cycle.step.on_grid else "none, as the times are irregular"


def _unit_of_trend(sample: Sample) -> str:
    dates = sample.dates
    if sample.layout.time_source is None:
        return "row"
    if isinstance(dates, pd.PeriodIndex):
        return f"period ({dates.freqstr})"
    return "day" if dates.dtype.kind in "mM" else f"unit of {sample.axis_name}"


def verdict(reject: bool, alpha: float) -> str:
    """Give a test's decision, in words."""
    return f"stability is {'rejected' if reject else 'not rejected'} at the {100 * alpha:g}% level"
