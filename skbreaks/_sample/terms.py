"""Terms common to all regimes: seasonal cycles, an effect for each label, and a chosen trend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.seasons import Cycle
from skbreaks._support.storage import record
from skbreaks._support.validate import listing

TREND_SHAPES = ("linear", "quadratic", "cubic", "quartic", "quintic")


@record("common trend")
@dataclass(frozen=True)
class Trend:
    """A polynomial in the time since the middle of a sample, from its ``first`` to its ``last``."""

    degree: int
    first: float
    last: float

    def powers(self, times: np.ndarray) -> np.ndarray:
        """Give the columns. A curve is held at its ends, and an unknown time is the last."""
        times = np.where(np.isnan(times), self.last, times)
        if self.degree > 1:
            times = times.clip(self.first, self.last)
        return np.vander(times - (self.first + self.last) / 2, self.degree + 1, True)[:, 1:]


@record("term")
@dataclass(frozen=True)
class Term:
    """A cycle, a set of effects or a trend.

    A row's *coordinate* is its position in the cycle's steps, its label's code in ``labels``, or
    its time in the units of a trend. It is NaN where the time or label is missing.

    A term that the fit has ``chosen`` has a value for every row, since the user did not ask for it.
    A row that it cannot place gets the average season, and the trend's last level.
    """

    name: str
    labels: pd.Index
    cycle: Cycle | None = None
    source: int | str | None = None  # of effects: a column's position, or an index level's name
    seen: np.ndarray | None = None  # the codes of the used rows; None for harmonics
    absorbed: bool = False
    trend: Trend | None = None
    chosen: bool = False

    @property
    def is_effects(self) -> bool:
        return self.source is not None

    @property
    def n_columns(self) -> int:
        if self.seen is None:
            return len(self.labels)
        return 0 if self.absorbed else len(self.seen) - 1

    def codes(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates if self.cycle is None else coordinates % self.cycle.length

    def slots(self, coordinates: np.ndarray) -> np.ndarray:
        """Give which of the fitted effects each row has, or -1."""
        seen = np.asarray(self.seen)
        codes = self.codes(coordinates)
        slots = np.minimum(seen.searchsorted(codes), len(seen) - 1)
        return np.where(seen[slots] == codes, slots, -1)

    def is_unknown(self, coordinates: np.ndarray) -> np.ndarray:
        """Say whether the fit says nothing of a row."""
        if self.chosen:
            return np.zeros(len(coordinates), dtype=bool)
        if self.seen is None or self.cycle is None:
            return np.isnan(coordinates)
        return self.slots(coordinates) < 0

    def is_new_label(self, coordinates: np.ndarray) -> np.ndarray:
        """Say whether a row has a label, but one that no used row had."""
        if not self.is_effects:
            return np.zeros(len(coordinates), dtype=bool)
        return (self.slots(coordinates) < 0) & ~np.isnan(coordinates)

    def columns(self, coordinates: np.ndarray) -> np.ndarray:
        """Give harmonics, or contrasts that make the effects sum to zero.

        They are NaN for an unknown row, and 0 for a new label.
        """
        if self.trend is not None:
            return self.trend.powers(coordinates)
        columns = self._waves_or_contrasts(coordinates)
        if self.chosen:
            columns[np.isnan(columns[:, :1]).any(axis=1)] = 0.0
        return columns

    def _waves_or_contrasts(self, coordinates: np.ndarray) -> np.ndarray:
        if self.seen is None and self.cycle is not None:
            return self.cycle.waves(coordinates)
        if not self.n_columns:
            return np.empty((len(coordinates), 0))
        slots = self.slots(coordinates)
        contrasts = self._contrasts[slots]
        if (slots < 0).any():
            contrasts[self.is_new_label(coordinates)] = 0.0
        return contrasts

    @cached_property
    def _contrasts(self) -> np.ndarray:
        """A row for each fitted effect, and a last one of NaN for the slot -1."""
        width = self.n_columns
        return np.vstack([np.eye(width), -np.ones(width), np.full(width, np.nan)])

    def __str__(self) -> str:
        if self.trend is not None:
            return f"{self.labels[-1]} trend"
        if self.cycle is None:
            return f"{self.name} ({np.size(self.seen)} labels)"  # type: ignore[arg-type]
        name = f"{self.cycle.calendar or f'{self.cycle.length:g}-step'} cycle"
        if self.seen is not None:
            return f"{name} ({len(self.seen)} places)"
        return f"{name} ({self.cycle.harmonics} harmonic{'s' * (self.cycle.harmonics > 1)})"


def fitted_terms(terms: Sequence[Term], coordinates: np.ndarray) -> tuple[Term, ...]:
    """Give the terms, with an effect for each place and label that these rows have."""
    fitted = [
        term
        if term.trend or (term.cycle and term.cycle.harmonics)
        else replace(term, seen=np.unique(term.codes(column)).astype(np.intp), absorbed=False)
        for term, column in zip(terms, coordinates.T, strict=True)
    ]
    effects = [i for i, term in enumerate(fitted) if term.is_effects]
    if effects:
        largest = max(effects, key=lambda i: fitted[i].n_columns)
        fitted[largest] = replace(fitted[largest], absorbed=True)
    return tuple(fitted)


def common_columns(terms: Sequence[Term], coordinates: np.ndarray) -> np.ndarray:
    """Give the columns of every term but the absorbed one."""
    blocks = [term.columns(column) for term, column in zip(terms, coordinates.T, strict=True)]
    return np.concatenate([np.empty((len(coordinates), 0)), *blocks], axis=1)


def absorbed_groups(terms: Sequence[Term], coordinates: np.ndarray) -> np.ndarray | None:
    """Give each row's group in the absorbed term, if there is one."""
    pairs = zip(terms, coordinates.T, strict=True)
    return next((term.slots(column) for term, column in pairs if term.absorbed), None)


def effects_series(terms: Sequence[Term], coef: Any, group_effects: Any) -> pd.Series:
    """Every effect by term and label, from the coefficients of the common columns."""
    names: list[str] = []
    labels: list[Any] = []
    values = [np.empty(0)]
    start = 0
    for term in terms:
        own = np.asarray(coef, dtype=float)[start : start + term.n_columns]
        start += term.n_columns
        if term.seen is not None:
            own = np.asarray(group_effects) if term.absorbed else np.append(own, 0.0 - own.sum())
        shown = term.labels if term.seen is None else term.labels.take(term.seen)
        names += [term.name] * len(shown)
        labels += shown.tolist()
        values.append(own)
    # Codes in the order of appearance: labels of different terms cannot be sorted together.
    codes, levels = zip(
        *(pd.factorize(pd.Index(items, dtype=object)) for items in (names, labels)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["term", "label"], verify_integrity=False)
    return pd.Series(np.concatenate(values), index=index, name="effect")


def read_labels(values: Any) -> tuple[np.ndarray, pd.Index]:
    """Give codes, with NaN for a missing label, and the distinct labels as data
    that can be stored.
    """
    values = pd.Series(values)
    try:
        codes, labels = pd.factorize(values, sort=True)
    except TypeError:  # labels of mixed types
        codes, labels = pd.factorize(values)
    plain = (str, bytes, int, float, pd.Timestamp, pd.Period, pd.Timedelta)
    items = [label.item() if isinstance(label, np.generic) else label for label in labels.tolist()]
    items = [label if isinstance(label, plain) else str(label) for label in items]
    return np.where(codes < 0, np.nan, codes), pd.Index(items)


def match_labels(term: Term, values: Any) -> tuple[np.ndarray, pd.Index]:
    """Give coordinates of new rows, and labels for them: those of the fit, then any new ones."""
    codes, labels = read_labels(values)
    known = {label: code for code, label in enumerate(term.labels.tolist())}
    if new := [label for label in labels.tolist() if label not in known]:
        _refuse_other_types(term, new)
    recoded = np.array([*(known.setdefault(label, len(known)) for label in labels), np.nan])
    rows = np.where(np.isnan(codes), len(labels), codes).astype(np.intp)
    return recoded[rows], pd.Index(list(known), dtype=object)


def _refuse_other_types(term: Term, new: list[Any]) -> None:
    """Raise for a known label in another type, such as "1" for 1, which would pass for new."""
    by_text = {str(label).removesuffix(".0"): label for label in term.labels.tolist()}
    for label in new:
        known = by_text.get(str(label).removesuffix(".0"), label)
        if type(known) is not type(label):
            raise ValueError(
                f"{term.name!r} has the label {label!r}, but in fit it was {known!r}. Convert the "
                "labels to the type that they had there, with astype."
            )


def unseen_error(term: Term, coordinates: np.ndarray, labels: pd.Index) -> ValueError:
    """Give the error for rows whose place or label has no effect in the fit."""
    codes = np.unique(term.codes(coordinates))
    # Only a weekend falls between two places.
    names = [labels[int(code)] if code.is_integer() else "weekend" for code in codes]
    names = [name.item() if isinstance(name, np.generic) else name for name in names]
    shown = listing(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    if term.cycle is None:
        return ValueError(
            f"{term.name!r} has the label {shown}, not seen in fit, so its effect is unknown. "
            "Leave out those rows, or fit on data that has them."
        )
    return ValueError(
        f"These rows fall on {shown} of the seasonal {str(term).partition(' (')[0]}, a place not "
        "seen in fit, so its effect is unknown. Leave them out, or fit on data that covers the "
        "whole cycle."
    )
