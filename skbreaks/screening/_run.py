"""The order of the work: batches first, then separate fits, then more resamples where needed."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from skbreaks._estimator.batch import Served
from skbreaks._sample import Block
from skbreaks._support.checks import listing
from skbreaks._support.warn import AssumptionWarning, Message, warn
from skbreaks.screening._corrections import adjusted_pvalues
from skbreaks.screening._jobs import Job, Result, columns_of

# Up to this many series are always fitted alone, and so get all their warnings.
MOST_WITHOUT_BATCHES = 50
# Of the series in batches, at most this many suspects are fitted alone too, for their warnings.
_MOST_SUSPECTS = 12
# How often clean series may have a suspect among them, however many they are.
_CHANCE_OF_A_SUSPECT = 0.05
# Once one of them doubts its assumptions, so many more show how widespread that is.
_SURVEYED = 25
_MOST_FITS_IN_A_TASK = 250


class Run:
    """The results so far: for each series, its row or None, and the warnings of its fit."""

    def __init__(self, job: Job, blocks: list[Block], n_jobs: int | None, verbose: int) -> None:
        self.job, self.blocks, self.n_jobs, self.verbose = job, blocks, n_jobs, verbose
        self.total = sum(len(block.places) for block in blocks)
        self.rows: list[Any] = [None] * self.total
        self.messages: dict[int, list[Message]] = {}
        self.surveyed: set[int] = set()

    def fit(self) -> None:
        """Give every series its row."""
        # The workers inherit the critical value from the first series that can be fitted.
        for place in range(min(self.total, _MOST_FITS_IN_A_TASK)):
            self._keep(self.job.fit_each(self._select(np.array([place]))))
            if "error" not in self.rows[place]:
                break
        served = self._fit_batches()
        left = [place for place, row in enumerate(self.rows) if row is None]
        self._fit_alone(left + _suspects(served))
        given = (message.category for each in self.messages.values() for message in each)
        if AssumptionWarning in given:
            self.surveyed = set(_survey(served)) - self.messages.keys()
            self._fit_alone(list(self.surveyed))

    def _fit_alone(self, places: list[int]) -> None:
        for results in self._fit_each(self.job, np.setdiff1d(places, list(self.messages))):
            self._keep(results)

    def _keep(self, results: list[Result]) -> None:
        for place, row, messages in results:
            self.rows[place], self.messages[place] = row, messages
        if self.verbose:
            self._report(f"{self.total - self.rows.count(None)} of {self.total} series")

    def _report(self, progress: str) -> None:
        if self.verbose:
            print(f"screen: {progress}", file=sys.stderr, flush=True)

    def _select(self, places: np.ndarray) -> list[Block]:
        chosen = np.zeros(self.total, dtype=bool)
        chosen[places.astype(np.intp)] = True
        pairs = ((block, np.flatnonzero(chosen[block.places])) for block in self.blocks)
        return [columns_of(block, columns) for block, columns in pairs if len(columns)]

    def _in_parallel(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterable[Any]:
        try:
            parallel = Parallel(self.n_jobs, return_as="generator")
        except ValueError:  # some backends hand over their results only at the end
            parallel = Parallel(self.n_jobs)
        return parallel(delayed(function)(task) for task in tasks)

    def _fit_each(self, job: Job, places: np.ndarray) -> Iterable[list[Result]]:
        if not len(places):
            return []
        size = np.clip(len(places) // (4 * effective_n_jobs(self.n_jobs)), 1, _MOST_FITS_IN_A_TASK)
        return self._in_parallel(job.fit_each, _tasks(self._select(places), int(size)))

    def _fit_batches(self) -> list[Served]:
        """Serve what batches can, and return those series without their results."""
        large = (block for block in self.blocks if len(block.places) > MOST_WITHOUT_BATCHES)
        batches = [(block, columns) for block in large for columns in self.job.batches(block)]
        served: list[Served] = []
        tasks = (columns_of(*batch) for batch in batches)
        for parts in self._in_parallel(self.job.fit_together, tasks) if batches else []:
            for series, results, _, _ in parts:
                for place, *row in zip(series.tolist(), *results.values(), strict=True):
                    self.rows[place] = self.rows[place] or dict(zip(results, row, strict=True))
            served += [part._replace(results={}) for part in parts if len(part.series)]
            self._keep([])
        return served

    def pvalues(self) -> np.ndarray:
        return np.array([row.get("pvalue", np.nan) for row in self.rows], dtype=float)

    def resolve_floor(self, correction: str) -> None:
        """Draw more resamples for series whose p-value is too coarse to survive the correction."""
        test = self.job.estimator
        if (
            not hasattr(test, "n_resamples")
            or str(getattr(test, "method", "")).lower() == "end-of-sample"
        ):
            return
        draws, target = test.n_resamples + 1, test.alpha
        while True:
            pvalues = self.pvalues()
            places = np.flatnonzero(pvalues == 1 / draws)
            adjusted = adjusted_pvalues(pvalues, correction)[places]
            if not len(places) or adjusted.max() < target or adjusted.max() == 1 / draws:
                return
            # Tenfold at most, so that a series which reached the floor by chance soon leaves it.
            target = test.alpha / 4
            draws *= int(min(adjusted.max() / target + 1, 10))
            self._report(f"{draws - 1} resamples for {len(places)} series")
            more = clone(test).set_params(pvalue_method="bootstrap", n_resamples=draws - 1)
            for results in self._fit_each(Job(more), places):
                for place, row, _ in results:
                    if "error" in row:
                        self.messages[place].append(_unresolved(row["error"]))
                    else:
                        self.rows[place] = row

    def repeat_warnings(self, labels: pd.Index) -> None:
        """Give each kind of warning once, with the series that it concerns."""
        kinds: dict[tuple[type[Warning], str], dict[int, Message]] = {}
        # A surveyed series may doubt by chance, so the others are quoted and named first.
        for place in sorted(self.messages, key=lambda place: (place in self.surveyed, place)):
            for message in self.messages[place]:
                wording = re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "", message)
                kinds.setdefault((message.category, wording), {}).setdefault(place, message)
        for (category, _), messages in kinds.items():
            count, first = len(messages), next(iter(messages.values()))
            names = listing(labels[list(messages)[:5]].tolist()) + ", ..." * (count > 5)
            scope = f"{count} of {self.total} series"
            if len(self.messages) < self.total:
                scope = f"at least {scope}"
                names += f"; only {len(self.messages)} were checked in full"
            warn(f"In {scope}: {first}" + f" (Series {names}.)" * (count < self.total), category)


def _suspects(served: list[Served]) -> list[int]:
    """The series under the most strain, and those with a sign of a fault that is beyond chance."""
    if not served:
        return []
    places = np.concatenate([part.series for part in served])
    chances = np.vstack([part.chances for part in served])
    strain = np.vstack([part.strain for part in served])
    strained = strain.argmax(axis=0)[strain.max(axis=0) > -np.inf]
    # The worst by each sign, then the second worst by each, and so on.
    worst = np.argsort(chances, axis=0, kind="stable")[:_MOST_SUSPECTS]
    adjusted = np.take_along_axis(chances, worst, axis=0) * np.isfinite(chances).sum()
    plain = pd.unique(worst[adjusted < _CHANCE_OF_A_SUSPECT])[:_MOST_SUSPECTS]
    return places[np.union1d(strained, plain)].tolist()


def _survey(served: list[Served]) -> list[int]:
    """An even sample of the series whose fits check their assumptions."""
    places = sorted(place for part in served for place in part.series[part.strain[:, 0] > -np.inf])
    return places[:: -(-len(places) // _SURVEYED) or 1]


def _tasks(blocks: list[Block], size: int) -> Iterator[list[Block]]:
    """Lists of blocks with about ``size`` series in all."""
    task, count = [], 0
    for block in blocks:
        for start in range(0, len(block.places), size):
            task.append(columns_of(block, slice(start, start + size)))
            count += len(task[-1].places)
            if count >= size:
                yield task
                task, count = [], 0
    if task:
        yield task


def _unresolved(error: str) -> Message:
    return Message(
        "The p-value is the least that the resamples can give, so pvalue_adjusted may be too "
        f"high, and more could not be drawn ({error})."
    )
