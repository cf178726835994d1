"""Which columns a parameter selects, and names that never clash with the user's."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from skbreaks._support.validate import is_count, listing


def unique_name(name: str, taken: Collection[str]) -> str:
    """Give the name, with a suffix if it is taken."""
    candidate = name
    suffix = 0
    while candidate in taken:
        suffix += 1
        candidate = f"{name}_{suffix}"
    return candidate


def as_list(selection: Any) -> list[Any]:
    """Give a selection as a list; a single name or position stands for itself."""
    if isinstance(selection, Iterable) and not isinstance(selection, str):
        return list(selection)
    return [selection]


def is_keyword(key: Any, keyword: str, names: Sequence[str] | None, parameter: str) -> bool:
    """Say whether the key is the keyword, which must not also be a column's name."""
    if not isinstance(key, str) or key.lower() != keyword:
        return False
    if not names or key not in names:
        return True
    if key != keyword:
        return False
    raise ValueError(
        f"In {parameter}, {key!r} is both a keyword and the name of a column. Give the column by "
        f"its position, {names.index(key)}, or rename it."
    )


def column_position(key: Any, names: Sequence[str] | None, n_columns: int, parameter: str) -> int:
    """Give the position of the column that a name or an int selects."""
    if is_count(key):
        if not -n_columns <= key < n_columns:
            raise ValueError(
                f"{parameter} selects the column at position {key}, but X has {n_columns} "
                "feature(s). An int is a position, counted from 0."
            )
        return int(key) % n_columns
    if not isinstance(key, str):
        raise ValueError(f"{parameter} selects columns by name or by position; got {key!r}.")
    if not names:
        raise ValueError(
            f"{parameter} names the column {key!r}, but X has no column names. Pass a data frame, "
            "or select the column by position."
        )
    if key not in names:
        raise ValueError(f"{parameter} names {key!r}, but the columns are {listing(names)}.")
    if names.count(key) > 1:
        raise ValueError(f"Several columns are named {key!r}. In {parameter}, give the position.")
    return names.index(key)


def select_regressors(
    selection: Any,
    parameter: str,
    *,
    names: Sequence[str] | None,
    n_columns: int,
    slots: Mapping[int, int],
    keywords: Mapping[str, int | None],
) -> list[int]:
    """Find where in the design the selected columns of X and keywords are.

    ``slots`` maps X's columns to the design's. ``keywords`` maps each keyword to its place, or to
    None if the model lacks that term.
    """
    selected = set()
    for key in as_list(selection):
        keyword = next((word for word in keywords if is_keyword(key, word, names, parameter)), None)
        if keyword is None:
            slot = slots.get(column_position(key, names, n_columns, parameter))
        else:
            slot = keywords[keyword]
        if slot is None:
            raise ValueError(
                f"{parameter} selects {key!r}, which is not in the model. Add it to the model, or "
                f"take it out of {parameter}."
            )
        selected.add(slot)
    return sorted(selected)
