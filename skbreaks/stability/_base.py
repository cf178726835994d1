"""What the tests of a process share: results, boundary, report and plot."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks import _distributions
from skbreaks._diagnostics.messages import Diagnosis, warn_of
from skbreaks._estimator.base import SignificanceTest
from skbreaks._estimator.facts import sample_facts, verdict
from skbreaks._models.resampling import ResampledDistribution
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks._support.summary import show, show_date, show_pvalue
from skbreaks.plotting import ProcessDisplay
from skbreaks.stability._display import break_intervals, process_display
from skbreaks.stability._outcome import Outcome
from skbreaks.stability._processes.functionals import FUNCTIONALS, Functional, Grid
from skbreaks.stability._processes.scores import Process


class ProcessTest(SignificanceTest):
    """A test whose statistic is a functional of a process."""

    _SCREENED = (*SignificanceTest._SCREENED, "breakpoint", "break_date")

    def _functional_of(self, outcome: Outcome) -> Functional:
        return FUNCTIONALS[outcome.grid.limit, outcome.functional]

    def _distribution(
        self, outcome: Outcome
    ) -> _distributions.Distribution | ResampledDistribution:
        if outcome.draws is not None:
            return ResampledDistribution(outcome.draws)
        distribution = self._functional_of(outcome).distribution
        assert distribution is not None
        return distribution(outcome.grid)

    def _conclude(
        self,
        sample: Sample,
        outcome: Outcome,
        of_verdict: Callable[[bool], list[Diagnosis]],
        of_design: Iterable[Diagnosis],
    ) -> None:
        """Judge the outcome, warn of violated assumptions, and store the results.

        ``of_verdict(reject)`` checks the verdict. What is wrong with the design puts only a
        rejection under suspicion, and is otherwise an ordinary warning.
        """
        functional = self._functional_of(outcome)
        distribution = self._distribution(outcome)
        statistic = float(functional.statistic(outcome.process, outcome.grid))
        critical_value = distribution.isf(outcome.alpha)
        pvalue = distribution.sf(statistic)

        def with_options(diagnosis: Diagnosis) -> Diagnosis:
            return replace(diagnosis, options=self._options_set())

        diagnoses = list(map(with_options, of_verdict(pvalue < outcome.alpha)))
        for diagnosis in map(with_options, of_design):
            if pvalue < outcome.alpha:
                diagnoses.append(diagnosis)
            else:
                warn_of(diagnosis, category=UserWarning)
        cut = outcome.cut or peak(functional, outcome.process, outcome.grid)
        for diagnosis in diagnoses:
            warn_of(diagnosis)
        notes = outcome.notes + [diagnosis.message for diagnosis in diagnoses]
        self._keep(sample)
        self._outcome = replace(
            outcome, notes=notes, caption=diagnoses[0].caption if diagnoses else ""
        )
        self._keep_verdict(statistic, critical_value, pvalue)
        self.breakpoint_ = int(sample.breakpoints([cut])[0])
        self.break_date_ = sample.dates_before([cut])[0]

    @property
    def effects_(self) -> pd.Series:
        """The seasonal terms and effects of the fit without a break, by term and label."""
        check_is_fitted(self)
        return self._sample.effects_series(*self._outcome.effects or [np.empty(0)])

    @property
    def process_(self) -> pd.DataFrame:
        """The process, indexed by date, with a column for each component."""
        check_is_fitted(self)
        dates = self._sample.dates_before(self._outcome.grid.rows)
        return pd.DataFrame(self._outcome.process.T, dates, self._outcome.names, copy=True)

    def boundary(self, alpha: float | None = None) -> pd.Series:
        """Give the boundary of the test, on the scale of its plot.

        Parameters
        ----------
        alpha : float, default=None
            The significance level. None takes that of the fit.

        Returns
        -------
        pandas.Series
            Indexed as ``process_``; infinite where the test does not look. Where the statistic
            is not a maximum, it is the critical value throughout.

        Examples
        --------
        >>> from skbreaks import StructuralChangeTest
        >>> from skbreaks.datasets import load_nile
        >>> test = StructuralChangeTest("OLS-CUSUM").fit(None, load_nile().target)
        >>> print(round(test.boundary(0.01).max(), 3))
        1.628
        """
        dates = self.process_.index
        outcome = self._outcome
        critical_value = self.critical_value_
        if alpha is not None:
            critical_value = self._distribution(outcome).isf(validate.fraction("alpha", alpha))
        shape = self._functional_of(outcome).shape(outcome.grid)
        values = np.multiply(critical_value, shape, out=shape.copy(), where=np.isfinite(shape))
        return pd.Series(values, index=dates, name="boundary")

    def _facts(self) -> dict[str, str]:
        check_is_fitted(self)
        outcome = self._outcome
        source = "asymptotic" if outcome.custom is None else "simulated"
        windows = outcome.grid.limit == "windows"
        if outcome.draws is not None:
            source = ("{} earlier windows" if windows else "bootstrap, {} resamples").format(
                len(outcome.draws)
            )
        elif outcome.functional == "Chow":
            source = f"F({outcome.grid.dimension}, {outcome.grid.residual_df})"
        dated_by = "Last stable row" if windows else "Least-squares date"
        dated_by = "Evidence peaks" if outcome.cut is None else dated_by
        date = f"{show_date(self.break_date_)} (breakpoint {self.breakpoint_})"
        return {
            **sample_facts(self._sample),
            **({"Fixed": ", ".join(outcome.fixed)} if outcome.fixed else {}),
            "Null hypothesis": "the parameters are constant",
            "Alternative": outcome.alternative,
            "Covariance": outcome.covariance,
            "Statistic": show(self.statistic_),
            "Critical value": show(self.critical_value_),
            "p-value": f"{show_pvalue(self.pvalue_)} ({source})",
            "Conclusion": verdict(self.reject_, outcome.alpha),
            dated_by: date,
        }

    def _display(self, components: bool, boundary: bool, breaks: Any) -> ProcessDisplay:
        limits = self.boundary().to_numpy()
        outcome = self._outcome
        display = process_display(
            outcome,
            self._functional_of(outcome),
            self._sample,
            limits,
            self.statistic_,
            self.pvalue_,
            validate.flag("components", components),
        )
        if not validate.flag("boundary", boundary):
            display.boundary = display.statistic = None
        if breaks is not None:
            display.breaks = break_intervals(breaks, self._sample)
        return display


def peak(functional: Functional, process: np.ndarray, grid: Grid) -> int:
    """Give the cut at which the evidence is strongest; ties, up to rounding, go to the earliest."""
    evidence = np.where(np.isfinite(functional.shape(grid)), functional.evidence(process, grid), -1)
    return int(grid.rows[np.argmax(evidence >= evidence.max() * (1 - 1e-12))])


def fit_notes(process: Process) -> list[str]:
    """Give what a summary should say of how the process came out."""
    notes = [process.warning] if process.warning else []
    moves = process.values[0].any(axis=1)
    idle = [name for name, moving in zip(process.names, moves, strict=True) if not moving]
    if not moves.any():
        notes.append("The model fits exactly, so nothing fluctuates.")
    elif idle:
        notes.append(
            f"Not tested, since the other scores determine theirs: {validate.listing(idle)}."
        )
    return notes
