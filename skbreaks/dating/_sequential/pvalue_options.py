"""The options that say where p-values come from."""

from copy import deepcopy
from typing import Any, NamedTuple, Self

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.diagnostics import trending_regressors
from skbreaks._sample import Sample
from skbreaks._search.budget import LIMIT
from skbreaks._support import validate
from skbreaks._support.validate import listing
from skbreaks.dating._fitting.model import ModelSpec

PVALUE_METHODS = ("auto", "bootstrap", "asymptotic")

# The most steps that a bootstrap may take, which is about half a minute.
MOST_STEPS = LIMIT / 2

# The rows for each changing coefficient that the shortest regime needs for the limiting
# distributions to hold. HAC counts distinct times. benchmarks/several_breaks.py measures the false
# alarms at these sizes.
_ROWS_NEEDED = {"const": 5, "HAC": 250}
_ROWS_NEEDED_BY_HC = 100
# Below this share of those rows, a robust limiting distribution is off by enough to warn of.
_PLAINLY_TOO_FEW = 0.4


class PvalueOptions(NamedTuple):
    """The user's choice of null distributions."""

    method: str = "auto"
    n_resamples: int = 999
    random_state: Any = 0
    n_jobs: int | None = None
    verbose: int = 0

    @property
    def workers(self) -> dict[str, Any]:
        """How a search or a bootstrap is to run."""
        return {"n_jobs": self.n_jobs, "verbose": self.verbose}

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """An estimator's parameters, checked."""
        validate.check_workers(estimator.n_jobs, estimator.verbose)
        validate.seed_from(deepcopy(estimator.random_state) or 0)  # a check must not use up draws
        return cls(
            validate.choice("pvalue_method", estimator.pvalue_method, PVALUE_METHODS),
            validate.count("n_resamples", estimator.n_resamples, 1),
            estimator.random_state,
            estimator.n_jobs,
            estimator.verbose,
        )


def why_limit_fails(
    sample: Sample, spec: ModelSpec, covariance: Covariance, *, plainly: bool = False
) -> str | None:
    """Say why the limiting distributions do not hold for this model, if they do not."""
    q, size, unit = len(spec.changing), float(spec.min_size), "rows"
    if covariance.kind == "HAC" and sample.tie_edges is not None:
        size, unit = size * sample.n_times / sample.n, "distinct time(s)"
    needed = q * _ROWS_NEEDED.get(covariance.kind, _ROWS_NEEDED_BY_HC)
    if size < needed * (_PLAINLY_TOO_FEW if plainly and covariance.robust else 1):
        return (
            f"a regime may have only {max(round(size), 1)} {unit}, where the limiting "
            f"distribution needs {needed} for {q} changing coefficient(s) under "
            f"cov_type={covariance.kind!r}"
        )
    if sample.regresses_on_time:
        return "the model has a trend, which the limiting distribution assumes away"
    if names := trending_regressors(sample.design, sample.names):
        return f"{listing(names)} trend(s), which the limiting distribution assumes away"
    return None
