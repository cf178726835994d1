"""The summary of a segmented fit. An estimator may replace any part before it is laid out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from skbreaks._estimator.facts import sample_facts
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.likelihood_model import LikelihoodFit
from skbreaks._support.summary import Summary, make_summary, show, show_date
from skbreaks._support.validate import listing
from skbreaks.dating._tables import coefficient_table, fit_interval_table, path_table, segment_table

_MOST_PATH_ROWS = 12  # those nearest to the chosen number of breaks
_CHOOSERS = {
    None: "as asked",
    "sequential": "chosen by sequential F tests",
    "cbic": "chosen by the cautious BIC",
}


class Section(NamedTuple):
    """A table under its heading. An empty table is left out."""

    heading: str
    table: pd.DataFrame


@dataclass
class SummaryParts:
    """A summary, in the order in which it is shown."""

    title: str
    facts: dict[str, str]
    dates: Section
    regimes: Section
    changes: Section
    coefficients: Section
    comparison: Section
    notes: list[str]

    def laid_out(self) -> Summary:
        sections = self.dates, self.regimes, self.changes, self.coefficients, self.comparison
        tables = {heading: table for heading, table in sections if len(table)}
        return make_summary(self.title, self.facts, tables, self.notes)


def choice_facts(fit: SegmentedFit) -> dict[str, str]:
    """Describe the sample, and how the number of breaks was chosen."""
    result = fit.result
    how = _CHOOSERS.get(result.criterion, f"chosen by {str(result.criterion).upper()}")
    if result.known is not None:
        how = "at the dates given"
    elif result.n_resamples:
        how += f", with {result.n_resamples} resamples each"
    return sample_facts(fit.sample) | {f"{fit.model.noun.title()}s": f"{result.chosen}, {how}"}


def regime_facts(fit: SegmentedFit) -> dict[str, str]:
    """Describe those, and the limits on the regimes."""
    facts = choice_facts(fit)
    spec = fit.result.spec
    if fit.result.known is None:
        facts["Least regime"] = f"{spec.min_size} rows"
        if np.diff([0, *fit.breaks, fit.sample.n]).min() < spec.min_size <= fit.sample.n:
            facts["Least regime"] += ", or fewer on clear evidence"
    if spec.fixed:
        facts["Fixed"] = ", ".join(fit.sample.names[j] for j in spec.fixed)
    return facts


def least_squares_facts(fit: SegmentedFit) -> dict[str, str]:
    """Describe the errors of a least-squares fit."""
    covariance = str(fit.covariance)
    if covariance == "auto":
        covariance = "that of the fitted errors" if fit.has_own_errors else "const"
    facts = {"RSS": show(fit.statistics["rss"]), "Covariance": covariance}
    if ar := fit.model.whitening.ar:
        facts["Errors"] = f"AR({len(ar)}), with {', '.join(f'{a:.3g}' for a in ar)}"
    return facts


def likelihood_facts(fit: LikelihoodFit) -> dict[str, str]:
    """Describe a fit by another likelihood."""
    facts = {"Model": fit.model.likelihood.name, "Log-likelihood": show(fit.statistics["loglik"])}
    if fit.estimated_dispersion is not None:
        facts["Dispersion"] = show(fit.estimated_dispersion)
    if fit.has_link:
        facts["Scale"] = "coefficients and changes are those of the linear predictor"
    return facts


def _adjustment_facts(fit: SegmentedFit) -> dict[str, str]:
    if fit.result.adjustment is None:
        return {}
    n_spikes = 0 if fit.sample.spikes is None else len(fit.sample.spikes)
    words = {"outliers": f"outliers ({n_spikes})"}
    if fit.variances is not None:
        words["overdispersion"] = "overdispersion (heavy tails)"
    names = [words.get(name, name) for name in fit.adjustments]
    return {"Adjusted for": ", ".join(names) or "nothing"}


def summary_parts(
    fit: SegmentedFit, facts: dict[str, str], is_pinned: np.ndarray | None = None
) -> SummaryParts:
    """Gather the tables and notes. ``is_pinned`` marks the coefficients that were not estimated."""
    noun = fit.model.noun
    is_estimated = fit.result.known is None
    intervals = fit_interval_table(fit, fit.date_intervals(0.95, "auto"))
    dates = intervals[["breakpoint", "break_date", "lower_date", "upper_date"]]
    coefficients = coefficient_table(fit, 0.95).reset_index()
    caveat = ""
    if is_estimated:
        is_allowed_for = fit.result.adjustment is not None and not fit.result.knots
        how = "allow for the search" if is_allowed_for else "at estimated dates are optimistic"
        caveat = f" (p-values {how})"
    notes = [each.message for each in fit.result.caveats]
    if fit.breaks and is_estimated:
        notes += _notes_on_limits(fit)
    if intervals["clipped"].any():
        notes.append("An interval is clipped at the sample's edge: it is a poor guide.")
    estimated = coefficients if is_pinned is None else coefficients[~is_pinned.ravel()]
    notes += _notes_on_unknown_errors(estimated)
    if isinstance(fit, LikelihoodFit) and fit.is_at_limit:
        notes.append(
            "Some rows are fitted at a limit (only zeros, or perfect separation), where the "
            "coefficients have no finite optimum. Those shown are large stand-ins."
        )
    return SummaryParts(
        "Structural breaks",
        facts | _adjustment_facts(fit),
        Section(f"{noun.title()}s, with 95% intervals", dates if is_estimated else dates.iloc[:0]),
        Section("Regimes", segment_table(fit.sample, fit.breaks).reset_index()),
        Section(f"Changes, with 95% intervals{caveat}", fit.changes(0.95).reset_index()),
        Section("Coefficients", coefficients.drop(columns=["lower", "upper"])),
        Section(f"By number of {noun}s", _path_excerpt(fit)),
        notes,
    )


def _path_excerpt(fit: SegmentedFit) -> pd.DataFrame:
    path = path_table(fit).reset_index()
    nearest = np.argsort(np.abs(np.array(fit.result.counts) - fit.result.chosen), kind="stable")
    hidden = ["breakpoints", "kinks", "loglik"] if "rss" in path else ["breakpoints", "kinks"]
    return path.drop(columns=hidden, errors="ignore").iloc[np.sort(nearest[:_MOST_PATH_ROWS])]


def _notes_on_unknown_errors(coefficients: pd.DataFrame) -> Iterator[str]:
    unknown = coefficients[coefficients["std_error"].isna()]
    is_zero = unknown["coef"] == 0
    if len(names := unknown["regressor"][is_zero].unique()):
        yield f"Not identified in at least one regime, and reported as 0: {listing(names)}."
    if len(names := unknown["regressor"][~is_zero].unique()):
        yield f"The data cannot tell a standard error of: {listing(names)}."


def _notes_on_limits(fit: SegmentedFit) -> Iterator[str]:
    """Note a search that may have been held back."""
    sample = fit.sample
    result = fit.result
    spec = fit.result.spec
    noun = fit.model.noun
    shrink = " Try a smaller min_size." if spec.min_size > len(spec.changing) + 1 else ""
    lift = f" Raise max_{noun}s." if result.max_breaks < spec.most_breaks else shrink
    if result.caveats:  # a freer search would only add to spurious breaks
        shrink = lift = ""
    allows_short = result.adjustment is not None and result.adjustment.short_regimes
    is_shortest = np.diff([0, *fit.breaks, sample.n]) < spec.min_size + sample.n / sample.n_times
    on_edge = sample.dates_before(fit.breaks)[is_shortest[:-1] | is_shortest[1:]]
    if len(on_edge) and not allows_short:
        yield (
            f"A {noun} sits on the trimming edge ({', '.join(map(show_date, on_edge[:6]))}): its "
            f"regime is as short as min_size allows.{shrink}"
        )
    cap = result.adjustment.max_breaks if result.adjustment and allows_short else result.max_breaks
    if result.criterion and result.chosen == cap:
        yield f"The number of {noun}s is at its cap of {cap}.{lift}"
