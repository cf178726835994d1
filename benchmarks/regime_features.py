"""What regime dummies are worth in a forecasting pipeline, on real series.

    python benchmarks/regime_features.py

Each figure is a model's mean absolute error with the dummies, over that without them. Errors are
one step ahead, under ``TimeSeriesSplit`` over the last 40% of a series, and every fold dates its
own breaks. Every model gets the month or the quarter. It takes about five minutes on two cores.
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit

from skbreaks import (
    AutoBreakpointRegressor,
    BreakFactorTransformer,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    datasets,
)

SERIES = {
    "Nile": datasets.load_nile().target,
    "coal disasters": datasets.load_coal().target,
    "real interest": datasets.load_real_interest().target,
    "UK casualties": datasets.load_uk_driver_deaths().target,
    "US growth": datasets.load_us_gdp_growth().target,
    "Grossarl": datasets.load_grossarl().frame["fraction"],
    "homicides": datasets.load_boston_homicide().target,
    "New Haven": datasets.load_nhtemp().target,
    "air passengers": datasets.load_air_passengers().target,
    "durables": datasets.load_durab().target,
}
DATING = {
    "least squares": BreakpointRegressor(),
    "automatic": AutoBreakpointRegressor(),
    "gaussian": GeneralizedBreakpointRegressor(),
    "kinks": KinkRegressor(),
    "events": EventRegressor(),
}
MODELS = {
    "linear": LinearRegression(),
    "boosted": HistGradientBoostingRegressor(max_iter=50, min_samples_leaf=8, max_depth=3),
}
N_FOLDS = 8


def features(y, with_lags):
    columns = {"constant": pd.Series(1.0, y.index)}
    columns |= {f"month {month}": y.index.month == month for month in np.unique(y.index.month)[1:]}
    if with_lags:
        columns |= {f"lag {lag}": y.shift(lag) for lag in (1, 2, 3)}
    return pd.DataFrame(columns).astype(float).iloc[3:]


def errors(name, n_folds=N_FOLDS, dating=DATING, models=MODELS):
    """Give a series's error ratios, by the lags, the model and the dating estimator."""
    y = SERIES[name].iloc[3:]
    rows = []
    folds = TimeSeriesSplit(n_folds, test_size=int(0.4 * len(y) / n_folds))
    for past, future in folds.split(y):
        dates = pd.DataFrame(index=y.index)
        dummies = {"none": np.empty((len(y), 0))}
        for label, estimator in dating.items():
            with warnings.catch_warnings(action="ignore"):
                regimes = BreakFactorTransformer(estimator=estimator, encode="step")
                dummies[label] = regimes.fit(dates.iloc[past], y.iloc[past]).transform(dates)
        for with_lags in (False, True):
            for label, columns in dummies.items():
                X = np.hstack([features(SERIES[name], with_lags), columns])
                for kind, model in models.items():
                    predicted = clone(model).fit(X[past], y.iloc[past]).predict(X[future])
                    rows.append((with_lags, kind, label, np.abs(predicted - y.iloc[future]).mean()))
    table = pd.DataFrame(rows, columns=["lags", "model", "dating", "error"])
    means = table.pivot_table("error", ["lags", "model"], "dating")
    return means[list(dating)].div(means["none"], axis=0)


if __name__ == "__main__":
    ratios = pd.concat(Parallel(-1)(delayed(errors)(name) for name in SERIES), keys=list(SERIES))
    print(ratios.round(2).to_string())
    for summary in ("median", "min", "max"):
        print(
            summary, ratios.groupby(["lags", "model"]).agg(summary).round(2).to_string(), sep="\n"
        )
