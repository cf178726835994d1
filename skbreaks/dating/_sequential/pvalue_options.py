"""The options that say where p-values come from."""

from copy import deepcopy
from typing import Any, NamedTuple, Self

from skbreaks._search.budget import LIMIT
from skbreaks._support import validate

PVALUE_METHODS = ("auto", "bootstrap", "asymptotic")

# The most steps that a bootstrap may take, which is about half a minute.
MOST_STEPS = LIMIT / 2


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
