"""The candidate models that the automatic choice compares, as a table and in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._segment_models.adjusted.choice import Choice
from skbreaks._support.storage import record
from skbreaks._support.summary import show_count

# Kass and Raftery's (1995) words for a lead in BIC, each from its least value.
_STRENGTHS = ((10, "very strong"), (6, "strong"), (2, "moderate"), (-np.inf, "weak"))


@record("candidate")
@dataclass(frozen=True, order=True)
class Candidate:
    """A model with its breaks. Of two exact fits, the one with fewer parameters is the better."""

    cbic: float
    n_parameters: int
    trend: bool | str = field(compare=False)  # True for each regime's own, or "common"
    seasonal: Any = field(compare=False)
    ar_order: int = field(compare=False)
    breakpoints: tuple[int, ...] = field(compare=False)

    def __str__(self) -> str:
        breaks = show_count(len(self.breakpoints))
        has = {
            "a common trend" if self.trend == "common" else "a trend": self.trend,
            "a season": self.seasonal is not None,
        }
        terms = ", ".join(term for term, is_present in has.items() if is_present)
        errors = f"AR({self.ar_order}) errors" if self.ar_order else "independent errors"
        return f"{breaks}, with {terms} and {errors}" if terms else f"{breaks}, with {errors}"


def chosen_cycles(choice: Choice) -> str | list[str] | None:
    """Give the cycles that were chosen, as a value of ``seasonal``."""
    terms = (term for term in choice.sample.terms if term.chosen)
    names = [str(term.cycle.calendar) for term in terms if term.cycle]
    return names[0] if len(names) == 1 else names or None


def ranked_candidates(choices: list[Choice], seasonal: Any, ar_order: int) -> list[Candidate]:
    """Compare choices for the same rows, given the user's ``seasonal`` and ``ar_order``, if any."""
    inflation = min(choice.comparison.inflation for choice in choices)
    listed = (_candidates_of(choice, inflation, seasonal, ar_order) for choice in choices)
    return sorted(candidate for some in listed for candidate in some)


def _candidates_of(
    choice: Choice, inflation: float, seasonal: Any, ar_order: int
) -> Iterator[Candidate]:
    """Yield the fit without a common trend and the best one with it, each beside its rivals.

    Those have fewer breaks, or one where it has none. No rival ranks above the fit that the breaks'
    evidence has chosen.
    """
    sample, n = choice.sample, choice.sample.n
    comparison = choice.comparison._replace(inflation=inflation)
    n_seasonal = sum(term.n_columns for term in sample.terms if term.cycle)
    shared = n * (np.log(2 * np.pi / n) + 1) + n_seasonal * np.log(n)
    shared += comparison.trend_price(n, sample.layout.trend)
    plain, *with_trend = choice.candidates
    if with_trend:
        with_trend = [choice.winner if choice.winner.degree else comparison.best(with_trend, None)]
    for each in (plain, *with_trend):
        own = len(each.fit.breaks)
        least = max(comparison.criterion(fit) for fit in (each.fit, choice.winner.fit))
        for count, fit in each.path.items():
            if count <= max(own, 1):
                is_winner = each is choice.winner and count == own
                yield Candidate(
                    max(comparison.criterion(fit), least) + shared,
                    n - fit.df + count if is_winner else n,
                    "common" if each.degree else sample.layout.trend,
                    chosen_cycles(choice) or seasonal,
                    ar_order or len(comparison.judge.errors(fit).ar),
                    tuple(sample.breakpoints(fit.breaks).tolist()),
                )


def as_table(ranked: list[Candidate]) -> pd.DataFrame:
    """Give a row for each explanation."""
    return pd.DataFrame(
        {
            "trend": [item.trend for item in ranked],
            "seasonal": pd.Series([item.seasonal for item in ranked], dtype=object),
            "ar_order": [item.ar_order for item in ranked],
            "n_breaks": [len(item.breakpoints) for item in ranked],
            "breakpoints": [item.breakpoints for item in ranked],
            "cbic": [item.cbic for item in ranked],
        }
    )


def in_words(ranked: list[Candidate]) -> dict[str, str]:
    """Give what won, and how far behind the best one with fewer breaks is, or else with any."""
    best = ranked[0]
    count = len(ranked[0].breakpoints)
    words = {"Best explanation": str(best)}
    others = [r for r in ranked if (len(r.breakpoints) < count if count else r.breakpoints)]
    if others:
        lead = others[0].cbic - best.cbic if others[0].cbic > best.cbic else 0.0
        strength = next(word for least, word in _STRENGTHS if lead >= least)
        words["With fewer breaks" if count else "With a break"] = str(others[0])
        words["Evidence"] = f"{strength}: that is {lead:.1f} behind in the criterion"
    return words
