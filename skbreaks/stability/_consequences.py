"""What findings mean for the verdict of either test of a process."""

from skbreaks._diagnostics.findings import Remedy
from skbreaks._diagnostics.messages import Consequence

FALSE_ALARM = Consequence(
    "The rejection may be a false alarm: {evidence}.", "{violations} can fake a rejection"
)
MISSED_BREAK = Consequence(
    "The test does not reject, but {evidence}. Under HAC it passes for autocorrelation, so "
    "fluctuation tests often miss it.",
    "under HAC this test can miss a break",
)
TREND = Consequence(
    "{Evidence}, which the limiting distributions assume away, so the asymptotic p-value may "
    "mislead.",
    "the limiting distribution assumes no trend",
)
NO_INTERCEPT = Consequence(
    "{Evidence}, so the p-value may mislead.", "the limiting distribution assumes an intercept"
)
TRENDING_REGRESSORS = Consequence(
    "The limiting distribution assumes regressors without a trend, but {evidence}."
)


def no_remedy_for_dependence(n_times: int, fewest: int) -> Remedy:
    advice = f"With only {n_times} distinct times, no call can tell that from a break"
    return Remedy(advice=f"{advice}: it takes at least {fewest}.")
