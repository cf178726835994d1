"""A response whose values are classes, such as "yes" and "no", as successes and failures."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from skbreaks._sample.containers import as_container
from skbreaks._support.validate import listing


def _as_column(y: Any) -> Any:
    data = as_container(y, "y")[0]
    return data.squeeze(axis=1) if data.ndim == 2 and data.shape[1] == 1 else data


def classes_of(y: Any) -> tuple[Any, ...]:
    """Give the classes of a y of text or categories, in their order; none for any other y.

    As in scikit-learn, they are sorted, unless they are ordered categories.
    """
    data = None if y is None else _as_column(y)
    if data is None or data.ndim != 1 or data.dtype.kind in "biufcmM":
        return ()
    if isinstance(data.dtype, pd.CategoricalDtype):
        categories = data.dtype.categories
        if len(categories) > 2:
            categories = data.cat.remove_unused_categories().cat.categories
        return tuple((categories if data.dtype.ordered else categories.sort_values()).tolist())
    present = np.asarray(data, dtype=object)[~pd.isna(data)]
    return tuple(sorted(map(str, pd.unique(present)))) if infer_dtype(present) == "string" else ()


def spell_numbers(classes: tuple[Any, ...]) -> bool:
    """Say whether any of them is a number, perhaps as text with a decimal comma."""
    texts = pd.Series(classes, dtype=str).str.replace(r"[,.\s]", "", regex=True)
    return bool(pd.to_numeric(texts, errors="coerce").notna().any())


def classes_error(classes: tuple[Any, ...]) -> ValueError:
    """Give the error for a y whose classes the model cannot take."""
    shown = listing(classes[:5]) + (", ..." if len(classes) > 5 else "")
    return ValueError(
        f"y has {len(classes)} class{'es' * (len(classes) > 1)} ({shown}). Only "
        'model="binomial" and "probit" take classes, and then just two, without n_trials. To '
        f"compare one class with the rest, pass y == {classes[-1]!r}."
    )


def as_successes(y: Any, classes: tuple[Any, ...]) -> Any:
    """Give y as 1 for the second of two classes and 0 for the first, under a name that says so."""
    if len(classes) != 2 or not (found := classes_of(y)):
        return y
    if others := [label for label in found if label not in classes]:
        raise ValueError(
            f"y has the class {others[0]!r}, but the classes in fit were {listing(classes)}."
        )
    labels = pd.Series(_as_column(y))
    successes = labels.isin(classes[1:]).astype(float).where(labels.notna())
    return successes.rename(f"{'y' if labels.name is None else labels.name} = {classes[1]}")
