"""The candidate models that the automatic choice compares, as a table and in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.sample import Sample
from skbreaks._segment_models.criteria import gaussian_criteria
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import SearchResult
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
    trend: bool = field(compare=False)
    seasonal: Any = field(compare=False)
    ar_order: int = field(compare=False)
    breakpoints: tuple[int, ...] = field(compare=False)

    def __str__(self) -> str:
        breaks = show_count(len(self.breakpoints))
        has = {"a trend": self.trend, "a season": self.seasonal is not None}
        terms = ", ".join(term for term, is_present in has.items() if is_present)
        errors = f"AR({self.ar_order}) errors" if self.ar_order else "independent errors"
        return f"{breaks}, with {terms} and {errors}" if terms else f"{breaks}, with {errors}"


def candidates_of(sample: Sample, result: SearchResult, seasonal: Any) -> list[Candidate]:
    """Give a candidate for each number of breaks that the search has. A trend costs log n more."""
    counts = np.array(result.counts)
    trend = sample.layout.trend
    parameters = LeastSquaresModel.of(sample, result.spec).n_parameters(counts)
    rss = result.costs(counts)
    values = gaussian_criteria(sample.n, rss, parameters, counts)["cbic"] + trend * np.log(sample.n)
    terms = trend, seasonal, result.spec.ar_order
    partitions = (tuple(sample.breakpoints(result.breaks_by_count[m]).tolist()) for m in counts)
    rows = zip(values.tolist(), parameters.tolist(), partitions, strict=True)
    return [Candidate(value, size, *terms, breakpoints) for value, size, breakpoints in rows]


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
        words["Evidence"] = f"{strength}: that is {lead:.1f} behind in the cautious BIC"
    return words
