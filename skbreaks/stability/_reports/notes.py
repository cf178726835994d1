"""The notes of StructuralChangeTest's summary."""

from skbreaks._estimator.report import autocorrelation_note, trend_note
from skbreaks._linear.least_squares import least_squares
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._sample import Sample
from skbreaks.stability._outcome import Outcome


def skipped_note(count: int) -> list[str]:
    """A note if some candidate breaks have no robust statistic."""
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
    """Those of the fit, and those too mild for a warning."""
    notes, remedy = list(outcome.notes), 'pvalue_method="bootstrap"'
    hac, asymptotic = outcome.cov_type == "HAC", outcome.draws is None
    if outcome.caption is None and reject and not hac:  # stored without the checks of a fit
        residuals = least_squares(sample.design, sample.y).residuals
        notes += autocorrelation_note(residuals, sample, "A break can cause that; refit to check.")
    if hac and outcome.grid.limit.endswith("window") and not (reject or outcome.caption):
        notes.append(
            "Under HAC a shift passes for autocorrelation, so moving windows often miss it. Also "
            'try method="supF"' + f" with {remedy}" * asymptotic + "."
        )
    n_times = None if sample.tie_edges is None else sample.n_times
    if reject and not outcome.caption and n_times and n_times < FEWEST_SHARED_TIMES:
        notes.append(
            f"The test takes the rows to be independent. With {n_times} distinct times, no call "
            "can tell a break from a shock that the rows of one time share."
        )
    if asymptotic and outcome.functional != "Chow":
        notes += trend_note(sample, f"Use {remedy}.")
        if n_times and n_times <= 50 and not reject and outcome.cov_type == "const":
            notes.append(
                "With few distinct times and independent rows, the limiting distribution seldom rejects. "
                'MFluctuationTest(functional="ordinal") has a distribution for just those times.'
            )
    return notes + _edge_note(outcome, sample, breakpoint)
