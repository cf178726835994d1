"""What all the loaders share: reading a file, and documenting it."""

import inspect
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar

import pandas as pd
from sklearn.utils import Bunch

from skbreaks._support import validate

_INTERFACE = """

Parameters
----------
return_X_y : bool, default=False
    Whether to return ``(data, target)`` in place of the bunch.

Returns
-------
sklearn.utils.Bunch or tuple
    ``data`` (the model's regressors, perhaps none), ``target`` and ``frame`` (every column), all
    on a PeriodIndex if the rows have dates, and ``DESCR``.

Examples
--------"""

Loader = TypeVar("Loader", bound=Callable[..., Any])


def documented(loader: Loader) -> Loader:
    """Put the interface that all loaders share between a loader's description and its example."""
    description, prompt, example = inspect.cleandoc(loader.__doc__ or "").partition("\n\n>>>")
    loader.__doc__ = description + _INTERFACE + prompt[1:] + example
    return loader


def load(
    loader: Callable[..., Any], target: str | list[str], regressors: list[str], return_X_y: bool
) -> Any:
    name = loader.__name__.removeprefix("load_")
    with resources.files("skbreaks.datasets").joinpath("data", f"{name}.csv").open() as file:
        frame = pd.read_csv(file, dtype={"date": str})
    if "date" in frame:
        dates = frame.pop("date")
        frame.index = pd.PeriodIndex(dates, freq=pd.Period(dates[0]).freq, name="date")
    X = frame[regressors].copy()
    y = frame[target].copy()
    if validate.flag("return_X_y", return_X_y):
        return X, y
    description = (loader.__doc__ or "").partition(_INTERFACE)[0]
    return Bunch(data=X, target=y, frame=frame, DESCR=description)
