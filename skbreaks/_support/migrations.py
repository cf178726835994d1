"""The steps that bring a stored estimator from each format to the next.

A step takes and returns plain data: the estimator's attributes by name, in which each record is a
dict of its fields and its tag.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

TAG = "_skbreaks_record"
# Up to this format an ImpactResult was stored as its attributes, without a version.
LAST_WITHOUT_VERSION = 4

_UNCHECKED = "This was stored by a release that checked no assumptions. Fit again to check them."

# What format 3 renames: the estimators' attributes, the records' tags, and fields by the old tag.
_ATTRIBUTES = {"_plan": "_scheme", "_planned": "_fitted_parameters", "_explanations": "_candidates"}
_TAGS = {
    "doubt": "caveat",
    "explanation": "candidate",
    "monitor page": "monitor chunk",
    "monitor plan": "monitoring scheme",
    "segmentation rules": "model specification",
}
_FIELDS = {
    "Bai-Perron tests": {"rules": "spec", "cuts": "breaks", "doubt": "warning"},
    "likelihood": {"sizes": "multipliers"},
    "monitor detector": {"follows_spread": "follows_std"},
    "monitor plan": {"cautions": "warnings"},
    "monitor stream": {"pages": "chunks", "cautioned": "has_warned"},
    "sample": {"cuts": "tie_edges"},
    "search": {
        "rules": "spec",
        "cuts": "breaks_by_count",
        "rss": "cost_by_count",
        "doubts": "caveats",
    },
    "test outcome": {"caution": "caption"},
}
# The parameters that format 4 passed from shared breaks to each response's regressor.
_OF_EACH_RESPONSE = (
    "ar_order",
    "trend",
    "seasonal",
    "fit_intercept",
    "order_by",
    "features",
    "missing",
)


def _with_new_names(value: Any) -> Any:
    """Rename the tag and fields of every record in a value."""
    if type(value) in (list, tuple):
        return type(value)(map(_with_new_names, value))
    if not (isinstance(value, dict) and TAG in value):
        return value
    tag = value[TAG]
    renamed = _FIELDS.get(tag, {})
    fields = {renamed.get(name, name): _with_new_names(item) for name, item in value.items()}
    return fields | {TAG: _TAGS.get(tag, tag)}


def _to_format_3(state: dict[str, Any]) -> dict[str, Any]:
    state = {_ATTRIBUTES.get(name, name): _with_new_names(value) for name, value in state.items()}
    if "_variances" in state and state["_search"]["likelihood"]["name"] != "gaussian":
        state["_variances"] = None  # format 2 held stand-ins for the other families
    if outcome := state.get("_outcome"):
        # Format 2 held the covariance only as its label, such as "HAC (Andrews)".
        outcome["cov_type"] = outcome["covariance"].split()[0]
    return state


def _to_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """Also fill in what format 1 lacked, which a fit kept lacking when it was stored again."""
    state = dict(state)
    if "_search" in state and "coef_" in state:
        state.setdefault("_common", {TAG: "common terms"})
    if "encode" in state and "_break_times" in state:
        state.setdefault("_knots", None)
    if (outcome := state.get("_outcome")) and outcome.get("caption") is None:
        notes = [*outcome["notes"], _UNCHECKED] if state["reject_"] else outcome["notes"]
        state["_outcome"] = outcome | {"caption": "", "notes": notes}
    if (scheme := state.get("_scheme")) and scheme.get("warnings") is None:
        state["_scheme"] = scheme | {"warnings": (_UNCHECKED,)}
    if state.pop("_own_fits", None) is not None:
        state["_shared"] = {
            TAG: "shared breaks",
            "sample": state["_sample"],
            "search": state["_search"],
            "labels": state.pop("_labels"),
            "responses": state.pop("_responses"),
            "parameters": tuple((name, state[name]) for name in _OF_EACH_RESPONSE),
        }
    return state


def _to_format_6(state: dict[str, Any]) -> dict[str, Any]:
    """Keep the textbook's method, with the defaults of any parameters that were added later."""
    is_transformer = "encode" in state
    is_regressor = {"n_breaks", "criterion", "cov_type"} <= state.keys() and not is_transformer
    if is_transformer or is_regressor:
        state = {"adjust": False, "trend": False, "seasonal": None, "cov_type": "const"} | state
    if is_transformer and "breakpoints_" in state:
        return state | {"adjustments_": (), "_trend": None}
    if (is_regressor and "coef_" in state) or "best_estimator_" in state:
        return state | {"adjustments_": (), "outliers_": np.zeros(len(state["labels_"]), bool)}
    return state


def _to_format_7(state: dict[str, Any]) -> dict[str, Any]:
    """Keep the textbook's method in the regressors that had no other."""
    is_generalized = {"model", "n_breaks"} <= state.keys()
    is_shared = {"n_breaks", "ar_order"} <= state.keys() and "criterion" not in state
    if not (is_generalized or is_shared or "n_kinks" in state):
        return state
    state = {"adjust": False} | state
    if "breakpoints_" in state:
        state["adjustments_"] = ()
    if "labels_" in state:
        state["outliers_"] = np.zeros(len(state["labels_"]), bool)
    return state


def to_current_display(state: dict[str, Any]) -> dict[str, Any]:
    """Give the attributes of a ``ProcessDisplay``, which is stored without a version."""
    return {"data": None} | state


MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: dict,  # format 2 only adds fields and attributes, whose defaults describe an earlier fit
    2: _to_format_3,
    3: dict,  # format 4 only adds fields too
    4: _to_format_5,
    5: _to_format_6,
    6: _to_format_7,
}
