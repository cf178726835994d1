"""A segmented fit as a summary and as a picture, with the intervals that both show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skbreaks._estimator.report import sample_facts
from skbreaks._linear.diagnostics import persistence, trending_regressors
from skbreaks._models.segmented import spans
from skbreaks._support.summary import Summary, make_summary, show, show_date
from skbreaks._support.validate import listing
from skbreaks.dating._fitting.model import is_threshold, why_no_ar
from skbreaks.dating._reports.intervals import Intervals, bai_intervals, hulls, likelihood_intervals
from skbreaks.dating._reports.segmentation import Segmentation
from skbreaks.plotting import SegmentsDisplay

INTERVAL_METHODS = ("auto", "bai", "likelihood")
_MOST_PATH_ROWS = 12
_NEAR_RANDOM_WALK = 0.9
_CHOOSERS = {
    None: "as asked",
    "sequential": "chosen by sequential F tests",
    "cbic": "chosen by the cautious BIC",
}


class Parts(NamedTuple):
    """A summary before it is laid out."""

    title: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def laid_out(self) -> Summary:
        tables = {heading: table for heading, table in self.tables.items() if len(table)}
        return make_summary(self.title, self.facts, tables, self.notes)


class Report(Segmentation):
    """What a reader is shown of a segmented linear regression."""

    def interval_method(self, method: str) -> str:
        """The method that "auto" stands for."""
        if method != "auto":
            return method
        needs_ratio = self.sample.layout.trend or self.search.spec.ar_order
        return "likelihood" if needs_ratio or is_threshold(self.sample) else "bai"

    def intervals(
        self, level: float, method: str, het_reg: bool = True, het_err: bool = True
    ) -> Intervals:
        if self.search.known is not None:
            none = np.empty(0, dtype=int)
            return hulls(none, self.breaks, [none] * len(self.breaks))
        if self.interval_method(method) == "likelihood":
            return likelihood_intervals(self.model, self.breaks, level, self.covariance)
        model = replace(self.model, whitening=replace(self.model.whitening, ar=()), ar_order=0)
        return bai_intervals(
            model, self.breaks, level, self.covariance, het_reg=het_reg, het_err=het_err
        )

    def interval_doubt(self, method: str) -> str | None:
        """Why the intervals are clearly too narrow, and the remedy."""
        if not self.breaks or self.search.known is not None:
            return None
        spec, sample = self.search.spec, self.sample
        if self.interval_method(method) == "bai":
            names = [sample.names[j] for j in spec.changing]
            causes = ["a threshold"] * is_threshold(sample) + ["AR errors"] * bool(spec.ar_order)
            if trending := trending_regressors(self.model.changing, names):
                causes.append(f"regressors that trend with the time axis ({listing(trending)})")
            if causes:
                return f'Bai\'s intervals do not cover {causes[-1]}. Use method="likelihood".'
        rho = self.persistence()
        if rho is None or self.covariance.kind == "HAC":
            return None
        return (
            f"The intervals are too narrow: the residuals are autocorrelated ({rho:.2f} at lag 1). "
            + self.dependence_advice()
        )

    def persistence(self) -> float | None:
        if is_threshold(self.sample):
            return None
        return persistence(self.innovations, self.sample.tie_edges, len(self.breaks) + 1)

    def dependence_advice(self) -> str:
        order, coefficients = self.search.spec.ar_order + 1, self.model.n_coefficients(0)
        if why_no_ar(self.sample, order, coefficients) is None:
            cautious = ', criterion="cbic"' * (self.search.criterion not in (None, "cbic"))
            return f"Fit with ar_order={order}{cautious}."
        return 'Fit with cov_type="HAC".' if self.covariance.kind != "HAC" else ""

    def _interval_dates(self, intervals: Intervals) -> list[pd.Index]:
        breaks = intervals.lower, np.array(self.breaks), intervals.upper
        return [self.sample.dates_before(cut).to_flat_index() for cut in breaks]

    def interval_table(self, intervals: Intervals) -> pd.DataFrame:
        breaks = intervals.lower, np.array(self.breaks), intervals.upper
        positions = zip(("lower", "breakpoint", "upper"), breaks, strict=True)
        dates = zip(
            ("lower_date", "break_date", "upper_date"), self._interval_dates(intervals), strict=True
        )
        return pd.DataFrame(
            {name: self.sample.breakpoints(cut) for name, cut in positions}
            | dict(dates)
            | {"clipped": intervals.clipped},
            index=pd.RangeIndex(len(self.breaks), name="break"),
        )

    def _how_chosen(self) -> str:
        criterion = self.search.criterion
        if self.search.known is not None:
            return "at the dates given"
        if self.search.n_resamples:
            return f"{_CHOOSERS[criterion]}, with {self.search.n_resamples} resamples each"
        return _CHOOSERS.get(criterion, f"chosen by {str(criterion).upper()}")

    def _model_facts(self) -> dict[str, str]:
        facts = {"RSS": show(self.rss(self.search.chosen)), "Covariance": str(self.covariance)}
        if ar := self.model.whitening.ar:
            facts["Errors"] = f"AR({len(ar)}), with {', '.join(f'{a:.3g}' for a in ar)}"
        return facts

    def _facts(self) -> dict[str, str]:
        sample, search = self.sample, self.search
        facts = {
            **sample_facts(sample),
            f"{self.noun.title()}s": f"{search.chosen}, {self._how_chosen()}",
        }
        if search.known is None:
            facts["Least regime"] = f"{search.spec.min_size} rows"
        if search.spec.fixed:
            facts["Fixed"] = ", ".join(sample.names[j] for j in search.spec.fixed)
        if sample.terms:
            facts["Common terms"] = sample.common_description
        return facts | self._model_facts()

    def _path_excerpt(self) -> pd.DataFrame:
        path = self.path().reset_index()
        nearest = np.argsort(np.abs(path.iloc[:, 0] - self.search.chosen).to_numpy(), kind="stable")
        hidden = ["breakpoints", "kinks"] + ["loglik"] * ("rss" in path)
        return path.drop(columns=hidden, errors="ignore").iloc[np.sort(nearest[:_MOST_PATH_ROWS])]

    def parts(self) -> Parts:
        intervals = self.interval_table(self.intervals(0.95, "auto"))
        coefficients = self.coefficients(0.95).reset_index()
        dated = {
            f"{self.noun.title()}s, with 95% intervals": intervals[
                ["breakpoint", "break_date", "lower_date", "upper_date"]
            ]
        }
        caveat = " (p-values at estimated dates are optimistic)" * (self.search.known is None)
        tables = {
            **(dated if self.search.known is None else {}),
            "Regimes": self.segments().reset_index(),
            f"Changes, with 95% intervals{caveat}": self.changes(0.95).reset_index(),
            "Coefficients": coefficients.drop(columns=["lower", "upper"]),
            f"By number of {self.noun}s": self._path_excerpt(),
        }
        notes = self._notes()
        if intervals["clipped"].any():
            notes.append("An interval is clipped at the sample's edge: it is a poor guide.")
        unknown = self._unknown_errors(coefficients)
        for heading, which in (
            ("Not identified in at least one regime, and reported as 0", unknown["coef"] == 0),
            ("The data cannot tell a standard error of", unknown["coef"] != 0),
        ):
            if len(names := unknown["regressor"][which].unique()):
                notes.append(f"{heading}: {listing(names)}.")
        return Parts("Structural breaks", self._facts(), tables, notes)

    def _unknown_errors(self, coefficients: pd.DataFrame) -> pd.DataFrame:
        return coefficients[coefficients["std_error"].isna()]

    def wandering(self) -> str | None:
        """A caution if the errors alone let the level drift about as far as a break would."""
        ar = self.model.whitening.ar
        if sum(ar) < _NEAR_RANDOM_WALK:
            return None
        return f"The level wanders: the errors are nearly a random walk (AR sum {sum(ar):.2f})"

    def _notes(self) -> list[str]:
        search = self.search
        notes = [doubt.message for doubt in search.caveats]
        if wandering := self.wandering():
            notes.append(
                f"{wandering}. Such errors also take in a real change that is spread over several "
                "rows, so a break that is missing here is no proof of stability."
            )
        if (rho := self.persistence()) is not None:
            advice = "" if search.caveats else self.dependence_advice()
            effect = " Intervals are then too narrow, and p-values too small." * (
                self.covariance.kind != "HAC"
            )
            notes.append(
                f"The residuals are autocorrelated ({rho:.2f} at lag 1).{effect} {advice}".strip()
            )
        doubt = self.interval_doubt("auto")
        if doubt is not None and "autocorrelated" not in doubt:
            notes.append(doubt.replace("Use method", "Use confint with method"))
        if self.breaks and search.known is None:
            notes += self._notes_on_limits()
        return notes

    def _notes_on_limits(self) -> list[str]:
        """A search that may have been held back. Freeing it would only add to spurious breaks."""
        sample, search, notes = self.sample, self.search, []
        can_shrink = search.spec.min_size > len(search.spec.changing) + 1
        shrink = " Try a smaller min_size." * (can_shrink and not search.caveats)
        shortest = (
            np.diff([0, *self.breaks, sample.n]) < search.spec.min_size + sample.n / sample.n_times
        )
        on_edge = sample.dates_before(self.breaks)[shortest[:-1] | shortest[1:]]
        if len(on_edge):
            dates = ", ".join(map(show_date, on_edge[:6]))
            notes.append(
                f"A {self.noun} sits on the trimming edge ({dates}): its regime is as short as "
                f"min_size allows.{shrink}"
            )
        if search.criterion and search.chosen == search.max_breaks:
            by_user = search.max_breaks < search.spec.most_breaks
            advice = f" Raise max_{self.noun}s." * (not search.caveats) if by_user else shrink
            notes.append(
                f"The number of {self.noun}s is at its cap of {search.max_breaks}.{advice}"
            )
        return notes

    def _predictor_at_means(self) -> np.ndarray:
        """The linear predictor, with all but the time axis at its mean."""
        held = np.column_stack([self.sample.design, self.fit.common.at(self.sample)])
        for rows in self._spans_of_means():
            held[rows] = held[rows].mean(axis=0)
        held[:, self.along_time] = self.sample.design[:, self.along_time]
        return np.einsum("nk,nk->n", held[:, :-1], self._coef_by_row()) + held[:, -1]

    def _spans_of_means(self) -> list[slice]:
        """Regressors often follow a threshold variable, so common means would be out of range."""
        return spans(self.breaks if is_threshold(self.sample) else (), self.sample.n)

    def _coef_by_row(self) -> np.ndarray:
        return np.repeat(self.fit.coef, np.diff([0, *self.breaks, self.sample.n]), axis=0)

    def _holds_others_at_means(self) -> bool:
        """Along a threshold variable, other regressors would make the fit a zigzag."""
        return is_threshold(self.sample)

    def _observed(self) -> tuple[np.ndarray, np.ndarray]:
        """y on the scale of the mean, and its fit."""
        return self.sample.y, self.sample.y - self.fit.residuals

    def display(self, intervals: Intervals | None = None) -> SegmentsDisplay:
        sample, (observed, fitted) = self.sample, self._observed()
        name, underlying = sample.target_name, None
        others = len(sample.names) - sample.layout.intercept - len(self.along_time)
        if (others or sample.terms) and self._holds_others_at_means():
            at_means = self.mean(self._predictor_at_means())
            observed, fitted = observed - fitted + at_means, at_means
            whose = "each regime's" if len(self._spans_of_means()) > 1 else "their"
            name = f"{name}, other terms at {whose} means"
        elif sample.terms:
            underlying = self.mean(np.einsum("nk,nk->n", sample.design, self._coef_by_row()))
        dates = sample.dates.take(sample.used_rows)
        return SegmentsDisplay(
            pd.Series(observed, index=dates, name=name),
            fitted,
            np.array(self.breaks, dtype=int),
            intervals=None if intervals is None else np.column_stack(intervals[:2]),
            underlying=underlying,
            means_only=sample.groups is not None and sample.tie_edges is not None,
            note=next((doubt.note for doubt in self.search.caveats), self.wandering()),
        )
