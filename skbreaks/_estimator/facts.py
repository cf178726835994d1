"""What the summaries of several estimators say of a sample."""

from skbreaks._sample.sample import Sample
from skbreaks._support.summary import show_date


def sample_facts(sample: Sample, label: str = "Sample") -> dict[str, str]:
    """Describe the model, and under ``label`` the rows that it was fitted to."""
    facts = {"Response": sample.target_name, "Regressors": ", ".join(sample.names)}
    if sample.terms:
        facts["Common terms"] = sample.common_description
    if sample.precisions is not None:
        facts["Weights"] = "given"
    first, last = map(show_date, sample.dates_before([1, sample.n]))
    facts[label] = f"{sample.n} rows, {first} to {last}"
    if left_out := len(sample.target) - sample.n:
        facts[label] += f" ({left_out} left out)"
    return facts


def verdict(reject: bool, alpha: float) -> str:
    """Give a test's decision, in words."""
    return f"stability is {'rejected' if reject else 'not rejected'} at the {100 * alpha:g}% level"
