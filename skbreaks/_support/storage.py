"""The stored form of an estimator: plain data under a format version.

A record's tag and field names are part of the format. To change one, raise ``FORMAT`` and add a
function to ``MIGRATIONS`` in ``migrations.py`` that rewrites the previous format's plain state.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skbreaks._support.migrations import LAST_WITHOUT_VERSION, MIGRATIONS, TAG

FORMAT = 7

_FORMAT_KEY = "_skbreaks_format"
_RECORDS: dict[str, type] = {}
_TAGS: dict[type, str] = {}

Record = TypeVar("Record", bound=type)


def record(tag: str) -> Callable[[Record], Record]:
    """Let a dataclass be stored as a dict of its fields, so that no pickle names it."""

    def register(cls: Record) -> Record:
        _RECORDS[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def to_stored(attributes: dict[str, Any]) -> dict[str, Any]:
    """Give an estimator's attributes as plain data."""
    return {_FORMAT_KEY: FORMAT, **{name: _encode(value) for name, value in attributes.items()}}


def from_stored(state: dict[str, Any]) -> dict[str, Any]:
    """Give an estimator's attributes from plain data of this format or an earlier one."""
    state = dict(state)
    version = state.pop(_FORMAT_KEY, LAST_WITHOUT_VERSION)
    if version > FORMAT:
        raise ValueError(
            f"This estimator was stored in format {version} by a newer skbreaks; this release "
            f"reads formats up to {FORMAT}. Upgrade skbreaks to load it."
        )
    for step in range(version, FORMAT):
        state = MIGRATIONS[step](state)
    return {name: _decode(value) for name, value in state.items()}


def _encode(value: Any) -> Any:
    if type(value) in _TAGS:
        fields = {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {TAG: _TAGS[type(value)], **fields}
    if isinstance(value, pd.Index):
        return {TAG: "index", "names": list(value.names), **_encode_index(value)}
    if isinstance(value, pd.Period | pd.Timestamp | pd.Timedelta):
        return {TAG: "label", "index": _encode(pd.Index([value]))}
    if isinstance(value, pd.DataFrame):
        labels = {"index": _encode(value.index), "columns": _encode(value.columns)}
        return {TAG: "table", "data": value.to_numpy(), **labels}
    if isinstance(value, pd.offsets.BaseOffset):
        return _encode_frequency(value)
    if type(value) in (list, tuple):
        return type(value)(_encode(item) for item in value)
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, dict) and TAG in value:
        fields = {name: _decode(item) for name, item in value.items() if name != TAG}
        if value[TAG] == "index":
            return _decode_index(fields).set_names(fields["names"])
        if value[TAG] == "label":
            return fields["index"][0]
        if value[TAG] == "table":
            return pd.DataFrame(**fields, copy=True)
        if value[TAG] == "frequency":
            return getattr(pd.offsets, fields["name"])(fields["n"], **dict(fields["options"]))
        return _RECORDS[value[TAG]](**fields)
    if type(value) in (list, tuple):
        return type(value)(_decode(item) for item in value)
    return value


def _encode_frequency(frequency: pd.offsets.BaseOffset) -> dict[str, Any]:
    """Give the arguments of its constructor, since its name omits holidays and opening hours."""
    options = frequency.kwds | {"normalize": frequency.normalize}
    if calendar := options.pop("calendar", None):  # which may have been given in place of these two
        options |= {"holidays": list(calendar.holidays), "weekmask": calendar.weekmask.tolist()}
    if "offset" in options:
        options["offset"] = pd.Timedelta(options["offset"])
    for name in options.keys() & {"start", "end"}:
        options[name] = [time.strftime("%H:%M") for time in options[name]]
    fields = {"name": type(frequency).__name__, "n": frequency.n}
    return {TAG: "frequency", **fields, "options": _encode(sorted(options.items()))}


def _encode_index(index: pd.Index) -> dict[str, Any]:
    """pandas does not promise to read the pickles of its other versions."""
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "values": (index.start, index.stop, index.step)}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "values": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None) or index.tz
        return {"kind": "zoned", "values": index.tz_convert(None).to_numpy(), "zone": zone}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "categorical",
            "values": np.asarray(index.codes),
            "categories": _encode(index.categories),
            "ordered": index.ordered,
        }
    if isinstance(index, pd.MultiIndex):
        levels = [_encode(index.get_level_values(i)) for i in range(index.nlevels)]
        return {"kind": "levels", "values": levels}
    return {"kind": "array", "values": index.to_numpy()}


def _decode_index(fields: dict[str, Any]) -> pd.Index:
    kind, values = fields["kind"], fields["values"]
    if kind == "range":
        return pd.RangeIndex(*values)
    if kind == "levels":
        return pd.MultiIndex.from_arrays(values)
    values = np.array(values)  # joblib may hand over a read-only memory map
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(values, freq=fields["freq"])
    if kind == "zoned":
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(fields["zone"])
    if kind == "categorical":
        labels = pd.Categorical.from_codes(values, fields["categories"], fields["ordered"])
        return pd.CategoricalIndex(labels)
    return pd.Index(values, tupleize_cols=False)
