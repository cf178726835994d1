"""How much a regression changed at its breaks, with t tests and intervals.

A change is c'(beta_after - beta_before) for a contrast c. Regimes that were fitted apart are
independent, and take Welch's degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._linear.gls import Estimates
from skbreaks._models.inference import Inference
from skbreaks._models.segmented import spans
from skbreaks._sample.columns import unique_name


def t_columns(
    estimate: np.ndarray, error: np.ndarray, df: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """Give the columns that follow an estimate.

    Without any error there is nothing to test against.
    """
    df = np.where(df > 0, np.minimum(df, 1e12), 1.0)
    statistic = estimate / np.where(error > 0, error, np.nan)
    margin = error * special.stdtrit(df, (1 + level) / 2)
    return {
        "std_error": error,
        "statistic": statistic,
        "pvalue": 2 * special.stdtr(df, -np.abs(statistic)),
        "lower": estimate - margin,
        "upper": estimate + margin,
    }


def _welch(
    first: np.ndarray, second: np.ndarray, first_df: Any, second_df: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Give the standard error of a difference of independent estimates,
    and its degrees of freedom.
    """
    error = np.hypot(first, second)
    share = np.square(first / np.where(error > 0, error, 1.0))
    inverse = share**2 / np.maximum(first_df, 1) + (1 - share) ** 2 / np.maximum(second_df, 1)
    return error, 1 / np.maximum(inverse, 1e-12)


def _differences(
    before: Estimates, after: Estimates, joint: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the changes, NaN where they are not identified,
    their standard errors and their freedom.
    """
    change = after.coef - before.coef
    if joint:
        aliases = after.aliases - before.aliases
        aliases *= np.abs(aliases) > 1e-7 * np.abs(after.aliases)
        both = replace(after, inverse=after.inverse - before.inverse, aliases=aliases)
        known = both.is_identified
        error = both.std_error
        df = np.full(len(change), both.df)
    else:
        known = before.is_identified & after.is_identified
        error, df = _welch(before.std_error, after.std_error, before.df, after.df)
    return np.where(known, change, np.nan), np.where(known, error, np.nan), df


def change_table(
    inference: Inference,
    changing: np.ndarray,
    names: Sequence[str],
    breaks: Sequence[int],
    level: float,
    *,
    intercept: bool,
    along_time: Sequence[int],
) -> pd.DataFrame:
    """Give the jump of the fit at each break, and the change in each slope.

    ``changing`` holds the columns that change, with these ``names``; the first is the intercept if
    ``intercept``. The jump is taken at the new regime's first row in the columns ``along_time``,
    and at the two regimes' means in the others.
    """
    n, q = changing.shape
    times = list(along_time)
    terms = [unique_name("level", names), *names[intercept:]]
    regimes = spans(breaks, n)
    parts = [np.empty((3, 0))]
    for j, cut in enumerate(breaks):
        contrasts = np.zeros((len(terms), len(inference.regimes[j].coef)))
        contrasts[0, :q] = changing[regimes[j].start : regimes[j + 1].stop].mean(axis=0)
        contrasts[0, times] = changing[cut, times]
        contrasts[1:, :q] = np.eye(q)[intercept:]
        before, after = (regime.combined(contrasts) for regime in inference.regimes[j : j + 2])
        parts.append(np.array(_differences(before, after, inference.joint)))
    change, error, df = np.hstack(parts)
    numbers = np.repeat(np.arange(len(breaks)), len(terms))
    index = pd.MultiIndex.from_arrays([numbers, terms * len(breaks)], names=["break", "term"])
    table = pd.DataFrame({"change": change, **t_columns(change, error, df, level)}, index=index)
    return table.drop(columns="statistic")


def with_variance_changes(
    table: pd.DataFrame,
    squares: np.ndarray,
    breaks: Sequence[int],
    level: float,
    names: Sequence[str],
    inflation: float = 1.0,
) -> pd.DataFrame:
    """Give the table with a last term for each break: Welch's comparison of the squared residuals.

    A square that is NaN tells nothing of the variance. Dependence among the squares multiplies the
    variance of their mean by ``inflation``.
    """
    regimes = pd.Series(squares).groupby(np.searchsorted(breaks, np.arange(len(squares)), "right"))
    means = regimes.mean().to_numpy()
    counts = regimes.count().to_numpy()
    errors = (inflation * regimes.var() / regimes.count()).to_numpy() ** 0.5
    error, df = _welch(errors[:-1], errors[1:], counts[:-1] - 1, counts[1:] - 1)
    index = pd.MultiIndex.from_product(
        [range(len(breaks)), [unique_name("variance", names)]], names=table.index.names
    )
    rows = pd.DataFrame(
        {"change": np.diff(means), **t_columns(np.diff(means), error, df, level)}, index
    )
    both = pd.concat([table, rows[table.columns]]) if len(breaks) else table
    return both.iloc[np.argsort(both.index.get_level_values(0), kind="stable")]
