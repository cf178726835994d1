"""What a check returns: the kind of violation, the evidence for it, and perhaps a remedy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np


class Violation(Enum):
    """The ways in which an assumption can fail. The values name them in a plot's caption."""

    AUTOCORRELATION = "autocorrelation"
    COMMON_SHOCK = "common shock"
    CLUSTERS = "correlation among tied rows"  # the same, where the axis need not be time
    UNIT_ROOT = "a near unit root"
    HETEROSKEDASTICITY = "heteroskedasticity"
    CHANGING_VARIANCE = "changing variance"
    OVERDISPERSION = "overdispersion"
    RARE_COUNTS = "rare counts"
    NO_VARIATION = "no variation"
    HEAVY_TAILS = "heavy tails"
    OUTLIERS = "outliers"
    GROWTH = "steady growth"
    DRIFT = "a drift"
    OMITTED_TREND = "an omitted trend"
    OMITTED_CYCLE = "an omitted cycle"
    OMITTED_BREAK = "an omitted break"
    OMITTED_INTERCEPT = "a missing intercept"
    TRENDING_REGRESSOR = "a trend"
    PERSISTENT_REGRESSOR = "a persistent regressor"
    COLLINEARITY = "collinear regressors"
    EXTRAPOLATION = "extrapolation"
    UNEVEN_WEIGHTS = "uneven weights"
    FEW_ROWS = "few rows"
    FEW_TIMES = "few distinct values"


DEPENDENCE = {Violation.AUTOCORRELATION, Violation.COMMON_SHOCK, Violation.CLUSTERS}


@dataclass(frozen=True)
class Remedy:
    """What the user can do. It reads "<verb> <estimator>(<options>)<remark>. <advice>"."""

    options: Mapping[str, Any] = field(default_factory=dict)  # parameters to set
    estimator: str | None = None  # another one, which takes those parameters
    remark: str = ""  # which continues the sentence, as in ", which resists them"
    advice: str = ""  # whole sentences, for what no option expresses
    verb: str = "Use"


class Consequence(NamedTuple):
    """What findings mean for a result, as templates for a message and for a caption.

    Both may hold ``{evidence}``, the findings' clauses; ``{Evidence}``, the same with a capital;
    and ``{violations}``, their names. The remedies follow the message.
    """

    message: str
    caption: str = ""  # without one, the message serves


@dataclass(frozen=True)
class Finding:
    """A clear violation of an assumption."""

    violation: Violation
    evidence: str  # a clause, such as "the residuals are autocorrelated (0.52 at lag 1)"
    size: float = np.nan  # the correlation or the factor that the evidence quotes, if any
    remedy: Remedy | None = None  # None leaves it to the estimator
    detail: str = ""  # which continues the evidence, except in a caption
    consequence: Consequence | None = None  # in dating, if it is not just spurious breaks

    def with_detail(self, detail: str) -> Self:
        return replace(self, detail=detail)


def found(*results: Finding | None) -> list[Finding]:
    """Keep the results of the checks that found something."""
    return [result for result in results if result is not None]


def size_of(result: Finding | None, otherwise: float) -> float:
    """Give the size of what a check found, or a neutral value if it found nothing."""
    return otherwise if result is None else result.size


def violations(findings: Iterable[Finding]) -> set[Violation]:
    """Give the violations that are left for the estimator to remedy."""
    return {finding.violation for finding in findings if finding.remedy is None}
