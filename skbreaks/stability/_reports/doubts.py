"""When StructuralChangeTest's verdict is in doubt, and which call copes.

``benchmarks/false_alarms.py`` measures the limits below, and the calls that are named.
"""

from contextlib import suppress

import numpy as np
from scipy import special

from skbreaks._estimator.report import variance_evidence
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.diagnostics import has_constant, persistence
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.lags import find_lags
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import inner_cuts
from skbreaks.stability._base import of_law, of_trend
from skbreaks.stability._configured_test import ConfiguredTest
from skbreaks.stability._methods import METHODS
from skbreaks.stability._outcome import Doubt, Outcome
from skbreaks.stability._processes.f_statistics import unidentified
from skbreaks.stability._processes.functionals import FUNCTIONALS
from skbreaks.stability._reports.evidence import (
    BEYOND_DOUBT,
    FEWEST_HAC_TIMES,
    Broken,
    dependence,
    evidence_after_breaks,
    hidden_break,
    too_few_times,
)

# For k coefficients, a robust F statistic's limiting distribution needs k - 1/2 times these rows on
# its shortest side, to keep false alarms below about 9% at the 5% level.
_ROWS_NEEDED = {"HC0": 20, "HC1": 20, "HC2": 16, "HC3": 11, "HAC": 44}
_QUICK_RESAMPLE, _QUICK_FIT = 2e6, 1e9  # the most work in a call worth advising
_FOR_ANY_WEIGHTS = ("OLS-CUSUM", "Rec-CUSUM", "Rec-MOSUM")
_ONE_BREAK = 'Use BaiPerronTest(max_breaks=1, cov_type="{}").'  # robust at one date, so quick
_OF_SPREAD = {"heteroskedasticity", "changing variance"}


def _near_unit_root(model: Regression, breaks: list[int]) -> dict[str, str]:
    """Whether y's recent lags are so strong, beside shifts in level, that y seems to trend."""
    sample = model.sample
    lags = [lag for lag in find_lags(sample) if lag.distance(sample) <= 3]  # not those of seasons
    if not lags:
        return {}
    steps = np.arange(model.n)[:, None] >= breaks
    with suppress(ValueError):  # too few rows for the shifts
        coef = Regression.of(sample, extra=steps).fit().coef
        memory = sum(lag.scale * coef[lag.column] for lag in lags)
        if memory > 0.7 and model.n * (1 - memory) < 35:
            return {"a near unit root": f"y's lags have coefficients that sum to {memory:.2f}"}
    return {}


def _of_errors(test: ConfiguredTest, fit: Broken) -> dict[str, str]:
    """The faults of the errors that the call does not allow for."""
    model, examines = test.model, METHODS[test.method].examines
    lags = None if test.resamples else test.settings.covariance.lags
    found = dependence(fit, test.kind == "HAC", lags)
    if test.shares_signs or (test.kind == "HAC" and not test.resamples):
        found.pop("common shock", None)
    if not test.resamples and test.method != "Chow":
        found |= _near_unit_root(model, fit.breaks)
    if test.kind == "HAC" and test.is_f and not test.resamples:
        rho = persistence(fit.residuals, model.sample.tie_edges, len(fit.breaks) + 1) or 0
        if rho and _shortest_side(test) * (1 - rho) < 10 * model.k:
            found["autocorrelation"] = (
                f"the residuals are too autocorrelated ({rho:.2f} at lag 1) for HAC's limiting distribution"
            )
    robust = test.kind != "const" or test.shares_signs
    if examines == "variance" or (robust and (test.resamples or test.is_f)):
        return found
    spread = variance_evidence(fit.residuals, fit.model.basis.columns, model.sample.tie_edges)
    if robust or examines == "level":
        spread.pop("heteroskedasticity", None)
    return found | spread


def _shortest_side(test: ConfiguredTest) -> int:
    """The fewest rows on one side of a candidate break; under HAC, distinct times."""
    ends, times = test.settings.candidates[[0, -1]], test.model.sample.tie_edges
    if test.kind != "HAC" or times is None:
        return int(min(ends[0], test.model.n - ends[1]))
    first, last = np.searchsorted(times, ends) + 1
    return int(min(first, test.n_times - last))


def _is_short(test: ConfiguredTest) -> bool:
    """Whether the limiting distribution fails for a robust covariance, for want of rows."""
    kind = test.kind
    if not test.is_f:
        return kind == "HAC" and test.n_times < max(FEWEST_HAC_TIMES, 10 * test.model.k)
    needed = (
        _ROWS_NEEDED[kind]
        * (test.model.k - 0.5)
        * (0.8 if len(test.settings.candidates) == 1 else 1)
    )
    overfitted = kind == "HC0" and test.model.n_untested > test.model.n / 10
    return overfitted or _shortest_side(test) < needed


def _rests_on_known_variance(outcome: Outcome) -> bool:
    """Whether F statistics cease to reject once each has the F distribution in place of the chi-squared."""
    grid, functional = outcome.grid, FUNCTIONALS["F", outcome.functional]
    k = grid.dimension
    peak = outcome.process.max()
    if not np.isfinite(peak):
        return False
    share = special.chdtri(k, special.fdtrc(k, grid.residual_df, peak / k)) / peak
    if not share < 0.8:
        return False
    assert functional.distribution is not None
    statistic = float(functional.statistic(share * outcome.process, grid))
    return functional.distribution(grid).sf(statistic) >= outcome.alpha


def _of_limit_law(test: ConfiguredTest, outcome: Outcome) -> dict[str, str]:
    """What keeps the sample far from the limit, whatever the errors."""
    model, found = test.model, {}
    unit = "distinct times" if test.kind == "HAC" and test.n_times < model.n else "rows"
    if test.kind != "const" and _is_short(test):
        count = f"{test.n_times} {unit}"
        if test.is_f:
            count = f"{_shortest_side(test)} {unit} on one side of a candidate break"
        found[f"few {unit}"] = f"{count} are too few for the limiting distribution with {test.kind}"
    if test.method == "Chow":
        return found
    if test.kind == "const" and test.is_f and _rests_on_known_variance(outcome):
        found["few rows"] = (
            f"{model.n} rows are too few for the limiting distribution of so many terms"
        )
    weights = model.whitening.weights
    # The distributions of F statistics, recursive residuals and OLS-CUSUM allow for any weights.
    if weights is not None and not test.is_f and test.method not in _FOR_ANY_WEIGHTS:
        drift = np.abs(np.cumsum(weights - weights.mean())).max() / weights.sum()
        if drift > 0.15:
            found["uneven weights"] = "the weights are spread unevenly over time"
    return found


def _remedy(test: ConfiguredTest, faults: dict[str, str]) -> str:
    """A sentence that names a call which copes with the faults, or says that none can."""
    of_dependence = faults.keys() & {"autocorrelation", "common shock", "few distinct times"}
    if of_dependence and test.n_times < FEWEST_SHARED_TIMES:
        return too_few_times(test.n_times, FEWEST_SHARED_TIMES)
    model, kind = test.model, "HAC" if "autocorrelation" in faults else test.kind
    if kind == "const" and faults.keys() & _OF_SPREAD:
        kind = "HC3"
    lacking = unidentified(model, test.settings.candidates) if test.is_f and kind != "const" else []
    if len(lacking) == model.k:
        return _use(test, 'method="OLS-CUSUM"', kind=kind)
    fix = model.to_fix(lacking) if lacking else ""
    if test.work(Covariance(kind)) <= _QUICK_RESAMPLE:
        return _use(test, fix, kind=kind)

    # The sample is too large to resample in a minute or two.
    if kind != "HAC" and test.n_times < model.n:  # tied rows' shared signs allow for any spread
        return _use(test, kind="const")
    kind = kind if kind in ("const", "HAC") else "HC1"
    robust = test._replace(settings=test.settings._replace(covariance=Covariance(kind)))
    if (
        kind != test.kind
        and faults.keys() <= {"autocorrelation", "common shock", *_OF_SPREAD}
        and not (_is_short(robust) or model.sample.regresses_on_time or test.resamples)
        and test.work(Covariance(kind)) <= _QUICK_FIT
    ):
        return _use(test, fix, kind=kind, resamples=False)
    return _ONE_BREAK.format(kind) if test.is_f else _use(test, kind=kind)


def _use(test: ConfiguredTest, other: str = "", *, kind: str, resamples: bool = True) -> str:
    """The options to set, less those that the call has already."""
    new = [
        other,
        f'cov_type="{kind}"' * (kind != test.kind),
        'pvalue_method="bootstrap"' * (resamples and not test.resamples),
    ]
    return f"Use {', '.join(filter(None, new))}." if any(new) else "No option copes with that."


def _of_rejection(test: ConfiguredTest, outcome: Outcome) -> Doubt | None:
    """Why a rejection may be a false alarm, if the data clearly say so."""
    faults = evidence_after_breaks(test.model, test.fit.residuals, lambda f: _of_errors(test, f))
    if not test.resamples:
        faults |= _of_limit_law(test, outcome)
    return Doubt.of_rejection(faults, _remedy(test, faults)) if faults else None


def _of_acceptance(test: ConfiguredTest, outcome: Outcome) -> Doubt | None:
    """Whether a fluctuation test under HAC has clearly missed a lasting break."""
    model = test.model
    level = 0.005 if outcome.grid.limit.endswith("window") else BEYOND_DOUBT
    if test.n_times < FEWEST_HAC_TIMES or hidden_break(model, test.fit.residuals, level) is None:
        return None
    candidates = inner_cuts(model, 0.15)
    sup_f = test._replace(method="supF", settings=test.settings._replace(candidates=candidates))
    if unidentified(model, candidates) or sup_f.work(test.settings.covariance) > _QUICK_RESAMPLE:
        return Doubt.of_hidden_break(_ONE_BREAK.format("HAC"))
    return Doubt.of_hidden_break(_use(test, 'method="supF"', kind="HAC"))


def doubts(test: ConfiguredTest, outcome: Outcome, reject: bool) -> list[Doubt]:
    """The reasons not to trust a verdict."""
    if test.method == "End-of-sample":
        return []
    found, sample = [], test.model.sample
    if reject:
        found = [_of_rejection(test, outcome)]
    elif test.kind == "HAC" and not test.is_f:
        found = [_of_acceptance(test, outcome)]
    if not test.resamples and test.method != "Chow":
        if sample.regresses_on_time:
            found += of_trend(_remedy(test, {"a trend": ""}), reject)
        if (
            test.method[:3] == "OLS"
            and sample.groups is None
            and not has_constant(test.model.terms)
        ):
            message = (
                f"The limiting distribution of method={test.method!r} assumes an intercept, so the p-value "
                'may mislead. Set fit_intercept=True, or pvalue_method="bootstrap".'
            )
            found += of_law(message, "the limiting distribution assumes an intercept", reject)
    return [doubt for doubt in found if doubt is not None]
