"""The bounds on the event search's work, and what the user is told when one is reached."""

from skbreaks._events.fit import EventFit
from skbreaks._events.space import MOST_EVENTS, MOST_OUTLIERS
from skbreaks._linear.least_squares import require_spare_rows
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import LIMIT, TooLargeError, WorkBudget
from skbreaks._support.warn import Caveat

MOST_ROWS = 300_000
_SPARE_ROWS = 4  # beyond the level's one
_MOST_VALUES = 20_000_000  # of the regressors and the effects' dummies
_WORK_LIMIT = 2 * LIMIT
_WAYS_OUT = (
    "Aggregate the rows, fit a shorter stretch, or pin some choices, such as log=False and "
    'kinds=["level", "outlier"].'
)


def _n_columns(sample: Sample) -> int:
    return len(sample.names) + sum(len(term.labels) for term in sample.terms)


def is_searchable(sample: Sample) -> bool:
    """Say whether the sample is within the limits on its rows and its columns."""
    n_values = sample.n * _n_columns(sample) * max(1, _n_columns(sample) / 200)
    return 1 + _SPARE_ROWS <= sample.n <= MOST_ROWS and n_values <= _MOST_VALUES


def check_size(sample: Sample) -> None:
    """Refuse a sample that is too short to have a step, or too large to search."""
    require_spare_rows(sample.n, 1, _SPARE_ROWS, "EventRegressor")
    if sample.n > MOST_ROWS:
        raise TooLargeError(
            f"EventRegressor takes at most {MOST_ROWS:,} rows, since its search would need many "
            f"minutes; got {sample.n:,}. Aggregate the rows, fit a shorter stretch, or date steps "
            "alone with BreakpointRegressor."
        )
    if not is_searchable(sample):
        raise TooLargeError(
            f"EventRegressor would need many minutes for {sample.n:,} rows of "
            f"{_n_columns(sample):,} regressors and labels. Use fewer features, or effects with "
            "fewer labels."
        )


def work_budget(verbose: int) -> WorkBudget:
    """Give the budget of one fit."""
    budget = WorkBudget(verbose=verbose)
    budget.limit = _WORK_LIMIT
    return budget


def limit_notes(fit: EventFit, budget: WorkBudget) -> list[Caveat]:
    """Say which limits the search has reached."""
    notes = []
    if budget.is_exhausted:
        caption = "The search stopped at its limit of work, so events may be missing or misnamed"
        notes.append(Caveat(caption, f"{caption}. {_WAYS_OUT}"))
    # Events may come in pairs, so the last place can stay empty.
    if len(fit.model.events) >= MOST_EVENTS - 1 or len(fit.model.outliers) >= MOST_OUTLIERS:
        caption = (
            f"The search reached its limit of {MOST_EVENTS} events or {MOST_OUTLIERS:,} outliers, "
            "so some are missing"
        )
        remedy = "Fit shorter stretches, or date many steps with BreakpointRegressor."
        notes.append(Caveat(caption, f"{caption}. {remedy}"))
    return notes
