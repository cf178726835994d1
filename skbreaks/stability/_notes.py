"""The notes of StructuralChangeTest's summary."""

from skbreaks._diagnostics.findings import Remedy
from skbreaks._diagnostics.messages import note
from skbreaks._diagnostics.regressors import trending_regressors
from skbreaks._diagnostics.sample_size import too_few_times_for_dependence
from skbreaks._sample.sample import Sample
from skbreaks.stability._assumptions import TRENDING_REGRESSORS
from skbreaks.stability._outcome import Outcome


def skipped_note(count: int) -> list[str]:
    """Give a note if some candidate breaks have no robust statistic."""
    text = (
        f"{count} candidate break(s) near the ends are not tested: a coefficient would rest on a "
        "single row or time, whose variance a robust covariance cannot estimate."
    )
    return [text] if count else []


def _edge_note(outcome: Outcome, sample: Sample, breakpoint: int) -> list[str]:
    rows, k = outcome.grid.rows, outcome.grid.dimension
    first, last = sample.breakpoints(rows[[0, -1]])
    if outcome.grid.limit != "F" or first == last or breakpoint not in (first, last):
        return []
    beyond = rows[0] if breakpoint == first else sample.n - rows[-1]
    advice = ""
    if sample.tie_edges is None and breakpoint == last and sample.groups is None:
        advice = ' For a change in the last rows, use method="End-of-sample" with point.'
    elif sample.tie_edges is None and beyond > k + 1:
        advice = " Try a smaller trim."
    return [f"The evidence peaks on the trimming edge, so a break may lie beyond it.{advice}"]


def summary_notes(outcome: Outcome, sample: Sample, reject: bool, breakpoint: int) -> list[str]:
    """Give the notes of the fit, and those too mild for a warning."""
    notes = list(outcome.notes)
    is_hac, is_asymptotic = outcome.cov_type == "HAC", outcome.draws is None
    if is_hac and outcome.grid.bandwidth is not None and not (reject or outcome.caption):
        resampled = ' with pvalue_method="bootstrap"' if is_asymptotic else ""
        notes.append(
            "Under HAC a shift passes for autocorrelation, so moving windows often miss it. Also "
            f'try method="supF"{resampled}.'
        )
    if reject and not outcome.caption and too_few_times_for_dependence(sample):
        notes.append(
            f"The test takes the rows to be independent. With {sample.n_times} "
            f"{sample.times_in_words}, no call can tell a break from correlated errors in "
            f"{sample.ties_in_words}."
        )
    if is_asymptotic and outcome.functional != "Chow":
        trending = trending_regressors(sample.design, sample.names)
        notes += note(trending, TRENDING_REGRESSORS, Remedy({"pvalue_method": "bootstrap"}))
        has_few_times = sample.tie_edges is not None and sample.n_times <= 50
        if has_few_times and not reject and outcome.cov_type == "const":
            notes.append(
                f"With few {sample.times_in_words} and independent rows, the limiting distribution "
                'seldom rejects. MFluctuationTest(functional="ordinal") has a distribution for '
                "just those."
            )
    return notes + _edge_note(outcome, sample, breakpoint)
