"""What every estimator shares: reading its input, unused options, and being stored."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skbreaks._models.families.table import counts_successes, read_multipliers
from skbreaks._sample.classes import as_successes, classes_of
from skbreaks._sample.columns import as_list
from skbreaks._sample.reading import read_sample
from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import read_seasonal
from skbreaks._sample.table import Table, Vector, named_column, read_table
from skbreaks._support import validate
from skbreaks._support.docs import SHARED_DOCS
from skbreaks._support.storage import from_stored, to_stored
from skbreaks._support.warn import warn

Class = TypeVar("Class", bound=type)
Function = TypeVar("Function", bound=Callable[..., Any])

# What ``adjust=False`` makes of each "auto".
TEXTBOOK = {"trend": False, "seasonal": None, "min_size": 0.15, "cov_type": "const"}

_DEFAULTS: dict[type, dict[str, Any]] = {}


def ignoring_underflow(function: Function) -> Function:
    """Let a tail probability round to 0, even where the caller has NumPy raise on that."""

    @functools.wraps(function)
    def quiet(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(under="ignore"):
            return function(*args, **kwargs)

    return cast(Function, quiet)


def public(cls: Class) -> Class:
    """Make a class pickle as ``skbreaks.<Name>``, and fill in its shared documentation."""
    cls.__module__ = "skbreaks"  # a pickle must name no module that may move
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        function = member.fget if isinstance(member, property) else member
        if (
            not name.startswith("_")
            and inspect.isfunction(function)
            and function.__module__.startswith("skbreaks.")
        ):
            quiet = ignoring_underflow(function)
            setattr(cls, name, member.getter(quiet) if isinstance(member, property) else quiet)
    if cls.__doc__:
        text = inspect.cleandoc(cls.__doc__)
        cls.__doc__ = re.sub(r"^\{(\w+)\}$", lambda m: SHARED_DOCS[m[1]], text, flags=re.M)
    return cls


def defaults(cls: type) -> dict[str, Any]:
    """Give the constructor's parameters that have a default."""
    if cls not in _DEFAULTS:  # reading a signature costs as much as a small fit
        parameters = inspect.signature(cls).parameters.values()
        _DEFAULTS[cls] = {p.name: p.default for p in parameters if p.default is not p.empty}
    return _DEFAULTS[cls]


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(value, str) and isinstance(default, str):
        return value.lower() == default.lower()
    return value is default or (np.isscalar(value) and value == default)


class Estimator(BaseEstimator):
    """Base of the package's estimators.

    A fit stores nothing until it has succeeded, so a failed one leaves the estimator as it was.
    """

    _SCREENED: ClassVar[tuple[str, ...]]  # the results that ``screen`` reports
    _AUTOMATIC: ClassVar[tuple[str, ...]] = ()  # parameters that the fit may choose: "auto"

    fit_intercept: bool
    order_by: Any
    features: Any
    missing: str
    _sample: Sample

    def _drops_missing(self) -> bool:
        return validate.choice("missing", self.missing, ("raise", "drop")) == "drop"

    def _input(self, name: str, unset: Any = None) -> Any:
        """Give an input parameter; ``unset`` if the estimator lacks it, or is left to choose it."""
        value = getattr(self, name, unset)
        is_auto = name in self._AUTOMATIC and isinstance(value, str) and value.lower() == "auto"
        return unset if is_auto else value

    def _chooses(self, name: str) -> bool:
        """Say whether a parameter is left to the fit."""
        return bool(getattr(self, "adjust", True)) and self._input(name, unset=self) is self

    def _check_parameters(self) -> None:
        """Refuse the values that no data could make valid, and warn of those without effect."""
        validate.flag("fit_intercept", self.fit_intercept)
        validate.flag("trend", self._input("trend", False))
        read_seasonal(self._input("seasonal"))
        effects = self._input("effects")
        if effects is not None and not all(
            isinstance(key, str) or validate.is_count(key) for key in as_list(effects)
        ):
            raise ValueError(
                "effects must give names or positions of columns of X, or names of index levels; "
                f"got {effects!r}."
            )
        for name, column in self._multiplier_columns().items():
            if not isinstance(column, str):
                raise ValueError(
                    f"The parameter {name} is the name of a column of X; got {column!r}. Give the "
                    f"values themselves to fit, as in fit(X, y, {name}=...)."
                )
        self._drops_missing()

    def _multiplier_columns(self) -> dict[str, str]:
        """Give the parameters ``n_trials`` and ``exposure``, if they name columns of X."""
        columns = {name: self._input(name) for name in ("n_trials", "exposure")}
        return {name: column for name, column in columns.items() if column is not None}

    def _read_multipliers(self, family: str, X: Any, y: Any, **given: Any) -> Vector | None:
        """Give each row's trials or exposure, from the column of X or from the arguments."""
        for name, column in self._multiplier_columns().items():
            if given.get(name) is not None:
                raise ValueError(
                    f"{name} is given twice: as the column {column!r} of X, and as an argument. "
                    "Leave one of them out."
                )
            given[name] = named_column(X, column, name)
        return read_multipliers(family, y, **given)

    def _options_set(self) -> dict[str, Any]:
        """Give the parameters that are not at their defaults, which a remedy must carry over."""
        values = (
            (name, getattr(self, name), unset) for name, unset in defaults(type(self)).items()
        )
        return {name: value for name, value, unset in values if not _is_default(value, unset)}

    def _read(self, X: Any, y: Any, **options: Any) -> Sample:
        parameters = {
            "fit_intercept": bool(self.fit_intercept),
            "order_by": self.order_by,
            "features": self.features,
            "trend": bool(self._input("trend", False)),
            "seasonal": self._input("seasonal"),
            "effects": self._input("effects"),
            "drop_missing": self._drops_missing(),
            "multiplier_columns": self._multiplier_columns(),
            "may_use_dates": any(map(self._chooses, {"trend", "seasonal"} & {*self._AUTOMATIC})),
        }
        classes = self._classes_of(y) if options.get("multipliers") is None else ()
        sample = read_sample(X, as_successes(y, classes), **(parameters | options))
        return replace(sample, classes=classes) if classes else sample

    def _classes_of(self, y: Any) -> tuple[Any, ...]:
        """Give y's classes, if it has two and the model counts successes."""
        classes = classes_of(y) if counts_successes(self._input("model")) else ()
        return classes if len(classes) == 2 else ()

    def _keep(self, sample: Sample) -> None:
        """Store the sample, and what scikit-learn expects to know of its columns."""
        self._sample = sample
        self.n_features_in_ = sample.layout.n_columns
        if sample.layout.column_names:
            self.feature_names_in_ = np.array(sample.layout.column_names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _read_table(self, X: Any) -> Table | None:
        """Read new rows, and check that they have the columns seen in fit."""
        layout = self._sample.layout
        if X is None:
            if layout.n_columns:
                raise ValueError(
                    f"X is None, but {type(self).__name__} was fitted on {layout.n_columns} "
                    "column(s). Pass X with those columns."
                )
            return None
        table = read_table(X)
        if table.names != layout.column_names or table.n_columns != layout.n_columns:
            validate_data(self, table.data, reset=False, skip_check_array=True)
        return table

    def _is_set(self, name: str) -> bool:
        """Say whether the estimator has that parameter, at another value than its default."""
        known = defaults(type(self))
        if name not in known or _is_default(value := getattr(self, name), known[name]):
            return False
        # Without adjustment, the default and the value that it stands for are one.
        stands_for = name in self._AUTOMATIC and not getattr(self, "adjust", True)
        return not (stands_for and _is_default(value, TEXTBOOK[name]))

    def _warn_unused(self, names: Iterable[str], reason: str) -> None:
        """Warn of each named parameter that the user set, since it has no effect.

        ``random_state`` is never among them, since scikit-learn's ensembles set it unasked.
        """
        for name in filter(self._is_set, names):
            warn(f"{name}={getattr(self, name)!r} is ignored: it has no effect {reason}.")

    def _reader(self) -> "Estimator":
        """Give the estimator whose input parameters say how X and y are read."""
        return self

    def _for_screening(self) -> Self:
        """Give the estimator to clone for each of many series."""
        return self

    def _screened_row(self) -> dict[str, Any]:
        """Give a fit's values of ``_SCREENED``."""
        return {name: getattr(self, f"{name}_") for name in self._SCREENED}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = str(self.missing).lower() == "drop"
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return to_stored(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Parameters added since the estimator was stored take their defaults.
        super().__setstate__({**defaults(type(self)), **from_stored(state)})


class SignificanceTest(Estimator):
    """A test of stability, scored by its p-value."""

    _SCREENED: ClassVar[tuple[str, ...]] = ("statistic", "pvalue", "critical_value", "reject")
    # Under metadata routing, Pipeline.score offers sample_weight=None, and fails unless its last
    # step knows the name. Weights that are really given are an error.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    alpha: float

    def _check_parameters(self) -> None:
        super()._check_parameters()
        validate.fraction("alpha", self.alpha)

    def _keep_verdict(self, statistic: float, critical_value: float, pvalue: float) -> None:
        self.statistic_ = float(statistic)
        self.critical_value_ = float(critical_value)
        self.pvalue_ = float(pvalue)
        self.reject_ = bool(pvalue < self.alpha)

    def _pvalue_of(self, X: Any, y: Any, **fit_parameters: Any) -> float:
        check_is_fitted(self)
        self._read_table(X)
        return clone(self).fit(X, y, **fit_parameters).pvalue_

    def score(self, X: Any, y: Any, *, weights: Any = None) -> float:
        """Run the same test on other rows, without changing this one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`fit`.

        Returns
        -------
        float
            The p-value, so that higher means more stable.
        """
        return self._pvalue_of(X, y, weights=weights)
