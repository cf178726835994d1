"""The local search: start from good partitions, move breaks while that helps, and refit."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skbreaks._search.budget import LIMIT, WorkBudget
from skbreaks._search.segments.problem import Breaks
from skbreaks._support.warn import warn

# The fits and scans that one number of breaks usually takes.
_ROUNDS = 6
# The numbers of breaks this close to the best are searched even if their starts look poor.
_PATIENCE = 2
# Otherwise a start is left as it is when its criterion is this far behind.
_HOPELESS = 15.0
# With more numbers of breaks than this, only those that may win are tried.
WHOLE_PATH = 20
_NEAR_MISSES = 8  # the most moves within the slack that are refitted
# Beyond so many rows, the search stops after a few rounds that each gain less than this deviance.
_LONG, _CREEP, _CREEPING_ROUNDS = 20_000, 1.0, 3


class Objective(ABC):
    """A model whose deviance, -2 log-likelihood up to a constant, is to be least."""

    # Moves that are expected to lose less than this are refitted too, as the refit may win.
    slack = 0.0
    # After so many steps, the search for a count ends with the best so far, and a warning.
    most_work = np.inf
    least_deviance = -np.inf  # below which a further break gains nothing
    understates_moves = False  # whether they may be so short that longer strides are worth a try

    @abstractmethod
    def deviance(self, breaks: Breaks) -> float:
        """Give the deviance of the best fit with these breaks."""

    @abstractmethod
    def moves(self, breaks: Breaks, positions: np.ndarray) -> np.ndarray:
        """Give the expected deviance with one break removed (rows) and one added (columns).

        The last row removes none, and the last column adds none.
        """

    @abstractmethod
    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        """Give good partitions for each count; given a penalty, only for those that may win."""

    @abstractmethod
    def steps(self, count: int) -> float:
        """Give the work of one fit and one scan with that many breaks."""

    def overrun(self, breaks: Breaks) -> float:
        """Give the work by which the fit at these breaks exceeded its third of ``steps``."""
        return 0.0

    def suggestions(self, breaks: Breaks) -> Iterable[Sequence[int]]:
        """Give partitions with as many breaks to try before the moves, whether or not they fit."""
        return ()

    def restarts(self, breaks: Breaks) -> Iterable[Sequence[int]]:
        """Give further starts with as many breaks, likewise, for the count that is chosen."""
        return ()


def up_to_the_best(
    starts: dict[int, tuple[Breaks, float]], penalty: np.ndarray, at_least: int = WHOLE_PATH
) -> list[Breaks]:
    """Give the starts, by count with their deviances, without the many beyond their own choice."""
    best = min(starts, key=lambda count: starts[count][1] + penalty[count])
    return [breaks for count, (breaks, _) in starts.items() if count <= max(best, at_least)]


class _Neighbours(NamedTuple):
    moved: list[Breaks]
    added: list[Breaks]
    removed: list[Breaks]


class LocalSearch:
    """The best partition found so far for each number of breaks."""

    def __init__(
        self,
        objective: Objective,
        positions: np.ndarray,
        min_size: int,
        budget: WorkBudget,
        whole_path: int,
    ) -> None:
        self.objective = objective
        self.positions = positions
        self.min_size = min_size
        self.budget, self._whole_path = budget, whole_path
        self.found: dict[int, Breaks] = {0: ()}
        self._searched = {0}
        self._starts: dict[int, list[Breaks]] = {}
        self._deviances: dict[Breaks, float] = {}
        self._near: dict[Breaks, _Neighbours] = {}
        n = int(positions[-1]) if len(positions) else 1
        self._rounding = 1e-11 * n
        # A long sample's surplus breaks can creep on for dozens of rounds, to no purpose.
        self._worth_a_round = _CREEP * (n > _LONG)

    def deviance(self, breaks: Breaks) -> float:
        if breaks not in self._deviances:
            self.budget.spend(self.objective.steps(len(breaks)) / 3)
            self._deviances[breaks] = self.objective.deviance(breaks)
            self.budget.spend(self.objective.overrun(breaks))
        return self._deviances[breaks]

    def solve(
        self, counts: Sequence[int], most: int = 0, *, with_fewer: bool = True
    ) -> dict[int, Breaks]:
        """Give the best breaks for each count.

        ``with_fewer`` adds all the counts up to those, or up to ``most``, if that is affordable.
        """
        self.budget.expect(self._steps(counts))
        ranges = [range(max(most, *counts) + 1), range(max(counts) + 1)] if with_fewer else []
        visited = next(filter(self._is_affordable, ranges), sorted({0, *counts}))
        self._add_starts(visited, None)
        self._search_all(visited)
        for count in counts:
            while self._restart(count):
                pass
        return {count: self.found[count] for count in visited}

    def solve_path(self, penalty: np.ndarray, *, whole: bool = True) -> dict[int, Breaks]:
        """Give the best breaks found for the counts that ``penalty`` covers, as far as they matter.

        With ``whole``, every count is searched if that is affordable. Without, a count that cannot
        win may keep its start.
        """
        counts = range(len(penalty))
        self.budget.expect(self._steps(counts[:2]))
        self._add_starts(counts, penalty)
        is_affordable = self._is_affordable(counts, self._whole_path)
        if whole and is_affordable:
            self._add_starts(counts, None)
            self._search_all(counts)

        def criterion(count: int) -> float:
            deviance = max(self.deviance(self.found[count]), self.objective.least_deviance)
            return deviance + penalty[count]

        for count in self._starts if is_affordable else self._spaced(sorted(self._starts)):
            self._keep(self._starts[count])
        while True:
            best = min(self.found, key=lambda count: (criterion(count), count))
            near = counts[: best + _PATIENCE + 1]
            near = near if self._is_affordable(near) and whole else near[max(best - _PATIENCE, 0) :]
            hopeful = [
                count for count in self.found if criterion(count) < criterion(best) + _HOPELESS
            ]
            waiting = sorted({*near, *hopeful} - self._searched)
            if waiting and self.budget.spent > self.objective.most_work:
                warn(
                    f"The search stopped at its limit of work, with {best} changes, and another "
                    f"number may fit better. {self.budget.ways_out}"
                )
                break
            if waiting:
                self._search_all(waiting)
            elif not self._restart(best):
                break
        return {m: self.found[m] for m in sorted(self._searched if whole else self.found)}

    def _steps(self, counts: Iterable[int]) -> float:
        return _ROUNDS * sum(self.objective.steps(count) for count in counts if count)

    def _is_affordable(self, counts: range, most: int = WHOLE_PATH) -> bool:
        return len(counts) <= most and self._steps(counts) <= LIMIT / 6

    def _spaced(self, counts: list[int]) -> list[int]:
        """Ever sparser counts and the last, as far as a search of each is within the limit."""
        spaced = [0]
        for count in counts:
            is_due = count >= 1.4 * spaced[-1] or count == counts[-1] > 0
            if is_due and self._steps([count]) <= LIMIT / 2:
                spaced.append(count)
        return spaced[1:]

    def _add_starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> None:
        if penalty is None:
            counts = [count for count in counts if count and count not in self._starts]
        for breaks in self.objective.starts(counts, penalty) if counts else ():
            self._starts.setdefault(len(breaks), []).append(breaks)

    def _search_all(self, counts: Sequence[int]) -> None:
        """Search upwards from one break fewer, and then downwards from one more."""
        counts = [count for count in counts if count]
        for count in counts:
            self.budget.report(f"local search for {count} break(s)", routine=True)
            added = self._neighbours(self.found[count - 1]).added if count - 1 in self.found else []
            self._keep(map(self._improved, [*self._starts.get(count, []), *added]))
        for count in counts[::-1]:
            if count + 1 in self.found and (count + 1 in self._searched or count not in self.found):
                self._keep(map(self._improved, self._neighbours(self.found[count + 1]).removed))
            if count not in self.found:
                self._add_starts([count], None)
                self._keep(map(self._improved, self._starts[count]))
            self._searched.add(count)

    def _restart(self, count: int) -> bool:
        """Say whether the model's further starts led to a better partition."""
        before = self.found[count]
        may_improve = count and self.deviance(before) > -np.inf
        for start in self._admissible(self.objective.restarts(before) if may_improve else ()):
            if self.budget.spent > self.objective.most_work / 6:  # they only polish a result
                break
            self._keep([self._improved(start)])
        return self.found[count] != before

    def _keep(self, partitions: Iterable[Breaks]) -> None:
        """Keep the best for each count; ties, up to rounding, go to the earliest breaks."""
        for breaks in partitions:
            incumbent = self.found.setdefault(len(breaks), breaks)
            mine, theirs = self.deviance(breaks), self.deviance(incumbent)
            if mine < theirs - self._rounding or (
                mine <= theirs + self._rounding and breaks < incumbent
            ):
                self.found[len(breaks)] = breaks

    def _improved(self, breaks: Breaks) -> Breaks:
        creeping = 0
        while self.deviance(breaks) > -np.inf and creeping < _CREEPING_ROUNDS:
            now = self.deviance(breaks)
            trials = self._trials(breaks)
            better = next(
                (new for new in trials if self.deviance(new) < now - self._rounding), None
            )
            if better is None:
                break
            breaks = self._stride(breaks, better) if self.objective.understates_moves else better
            creeping = creeping + (now - self.deviance(breaks) < self._worth_a_round)
        return breaks

    def _stride(self, before: Breaks, after: Breaks) -> Breaks:
        """Double a move for as long as that helps (Hooke and Jeeves 1961)."""
        while True:
            doubled = 2 * np.array(after) - before
            further = next(self._admissible([doubled.tolist()]), after)
            if not self.deviance(further) < self.deviance(after) - self._rounding:
                return after
            after = further

    def _trials(self, breaks: Breaks) -> Iterator[Breaks]:
        yield from self._admissible(self.objective.suggestions(breaks))
        yield from self._neighbours(breaks).moved

    def _admissible(self, partitions: Iterable[Sequence[int]]) -> Iterator[Breaks]:
        """Move each break to the next position, and yield partitions whose regimes
        are long enough.
        """
        for partition in partitions:
            breaks = self.positions.take(
                self.positions.searchsorted(np.sort(partition)), mode="clip"
            )
            if np.diff(breaks).min(initial=self.min_size) >= self.min_size:
                yield tuple(breaks.tolist())

    def _neighbours(self, breaks: Breaks) -> _Neighbours:
        """Give the most promising partitions with as many breaks,
        with one more and with one fewer.
        """
        if breaks in self._near:
            return self._near[breaks]
        self.budget.spend(self.objective.steps(len(breaks)) * 2 / 3)
        now = np.array(breaks, dtype=int)
        positions = self.positions
        table = self.objective.moves(breaks, positions)
        without = table[:-1, -1]
        table = table[:, :-1]
        close = np.abs(positions - now[:, None]) < self.min_size
        blockers = close.sum(axis=0)
        table[:-1][blockers > close] = np.inf
        table[-1, blockers > 0] = np.inf
        table[np.arange(len(now)), positions.searchsorted(now)] = np.inf
        targets = positions[table.argmin(axis=1)]
        expected = table.min(axis=1)

        helpful = expected[:-1] < self.deviance(breaks)
        slack = self.objective.slack
        together = [np.where(helpful, targets[:-1], now).tolist()] if helpful.any() else []
        moved = list(self._admissible(together))
        singles = [(j, targets[j]) for j in np.argsort(expected[:-1])[: min(helpful.sum(), 2)]]
        if slack:
            rows, columns = np.nonzero(table[:-1] < self.deviance(breaks) + slack)
            likeliest = np.argsort(table[rows, columns])[:_NEAR_MISSES]
            singles += zip(rows[likeliest], positions[columns[likeliest]], strict=True)
        moved += [tuple(sorted([*breaks[:j], *breaks[j + 1 :], int(new)])) for j, new in singles]
        added = [tuple(sorted([*breaks, int(targets[-1])]))] if expected[-1] < np.inf else []
        removed = [tuple(np.delete(now, without.argmin()).tolist())] if breaks else []
        self._near[breaks] = _Neighbours(moved, added, removed)
        return self._near[breaks]
