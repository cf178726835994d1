"""The rival explanations of a series that the automatic choice weighs, as a table and in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample import Sample
from skbreaks._support.storage import record
from skbreaks.dating._fitting.criteria import criteria
from skbreaks.dating._fitting.model import Model
from skbreaks.dating._fitting.path import SearchResult

# Kass and Raftery's (1995) words for a lead in BIC, each from its least value.
_STRENGTHS = ((10, "very strong"), (6, "strong"), (2, "moderate"), (-np.inf, "weak"))


@record("candidate")
@dataclass(frozen=True, order=True)
class Explanation:
    """A model with its breaks. Of two exact fits, the one with fewer parameters is the better."""

    cbic: float
    n_parameters: int
    trend: bool = field(compare=False)
    seasonal: Any = field(compare=False)
    ar_order: int = field(compare=False)
    breakpoints: tuple[int, ...] = field(compare=False)

    def __str__(self) -> str:
        count = len(self.breakpoints)
        parts = ["a trend"] * self.trend + ["a season"] * (self.seasonal is not None)
        parts.append(f"AR({self.ar_order}) errors" if self.ar_order else "independent errors")
        model = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"{count or 'no'} break{'s' * (count > 1)}, with {model}"


def explanations(sample: Sample, search: SearchResult, seasonal: Any) -> list[Explanation]:
    """One for each number of breaks that the search has."""
    counts, trend = np.array(sorted(search.breaks_by_count)), sample.layout.trend
    parameters = Model.of(sample, search.spec).n_parameters(counts)
    rss = np.array([search.cost_by_count[m] for m in counts])
    values = criteria(sample.n, rss, parameters, counts)["cbic"] + trend * np.log(sample.n)
    return [
        Explanation(
            float(value),
            int(size),
            trend,
            seasonal,
            search.spec.ar_order,
            tuple(sample.breakpoints(search.breaks_by_count[m]).tolist()),
        )
        for m, value, size in zip(counts, values, parameters, strict=True)
    ]


def as_table(ranked: list[Explanation]) -> pd.DataFrame:
    """A row for each explanation."""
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


def in_words(ranked: list[Explanation]) -> dict[str, str]:
    """What won, and how far behind the best one with fewer breaks is, or else with any."""
    best, count = ranked[0], len(ranked[0].breakpoints)
    words = {"Best explanation": str(best)}
    rivals = [r for r in ranked if (len(r.breakpoints) < count if count else r.breakpoints)]
    if rivals:
        lead = rivals[0].cbic - best.cbic if rivals[0].cbic > best.cbic else 0.0
        strength = next(word for least, word in _STRENGTHS if lead >= least)
        words["With fewer breaks" if count else "With a break"] = str(rivals[0])
        words["Evidence"] = f"{strength}: that is {lead:.1f} behind in the cautious BIC"
    return words
