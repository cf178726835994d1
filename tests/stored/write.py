"""Store a small fit of each estimator in the current format, with the results that it must keep.

Run it as ``python tests/stored/write.py``, on the oldest dependencies allowed, so that the files
load on all of them. It never replaces a file, so a new estimator can join the current folder.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import skbreaks
from skbreaks import datasets
from skbreaks._support.storage import FORMAT

SEATBELT = datasets.load_seatbelt(return_X_y=True)
MONEY = datasets.load_german_m1(return_X_y=True)
DRIVERS = np.log(datasets.load_uk_driver_deaths().target)
GROSSARL = datasets.load_grossarl().frame
# The monitors are stored after these many quarters of the German money data.
HISTORY, STORED_AT = 118, 124


def seatbelt_by_day():
    """The seatbelt data, newest row first, with a zoned date column and a missing value."""
    X, y = SEATBELT
    X = X.assign(when=X.index.to_timestamp().tz_localize("Europe/London"))
    return X.reset_index(drop=True)[::-1], np.where(np.arange(len(y)) == 9, np.nan, y)[::-1]


def drivers_with_labels():
    """The drivers' deaths, with each month's length as a label."""
    return pd.DataFrame({"length": DRIVERS.index.days_in_month.astype(str)}, DRIVERS.index), DRIVERS


def eventful_series():
    """A regressor, labels, and a monthly series with every kind of event that has a record."""
    t = np.arange(240)
    rng = np.random.RandomState(0)  # whose stream NumPy never changes
    X = pd.DataFrame(
        {"price": rng.normal(size=240), "offer": rng.choice(["yes", "no"], 240)},
        pd.period_range("2000-01", periods=240, freq="M"),
    )
    season = np.sin(t * np.pi / 6) * np.where(t < 100, 2, 8)
    noise = np.convolve(rng.normal(size=240) * np.where(t < 170, 1, 4), 0.5 ** t[:20])[:240]
    events = 12 * (t >= 60) + 15 * (t == 30) + 15 * (t >= 130) * 0.8 ** np.maximum(t - 130, 0)
    return X, X["price"] + 2 * (X["offer"] == "yes") + season + events + noise


def stale_returns():
    """Returns on trading days, of which most are 0, and the others grow."""
    rng = np.random.RandomState(0)
    days = pd.bdate_range("2024-07-01", periods=120, freq="C", holidays=["2024-12-25"])
    returns = rng.standard_t(4, 120) * (rng.rand(120) < 0.45) * np.repeat([1, 9], 60)
    return None, pd.Series(returns, days)


def troubled_series():
    """A monthly series with everything that the default fit allows for, and a recent step."""
    t = np.arange(200)
    noise = np.random.RandomState(0).normal(size=200) * np.where(t < 120, 1, 3)
    y = np.convolve(noise, 0.5 ** t[:20])[:200] + 0.2 * t + 4 * np.sin(t * np.pi / 6)
    y += 60 * (t == 50) + 25 * (t >= 190)
    return None, pd.Series(y, pd.period_range("2000-01", periods=200, freq="M"))


def troubled_counts():
    """Overdispersed monthly counts of an exposure, with a season, a spike and an outage."""
    t = np.arange(144)
    rng = np.random.RandomState(0)
    X = pd.DataFrame(
        {"size": rng.uniform(1, 2, 144)}, pd.period_range("2000", periods=144, freq="M")
    )
    rate = 80 * np.exp(
        0.4 * np.sin(t * np.pi / 6) + 0.15 * rng.normal(size=144) - 2 * (t // 10 == 9)
    )
    return X, pd.Series(rng.poisson(X["size"] * rate) + 900 * (t == 30), X.index)


def troubled_responses():
    """The troubled series, beside noise that has the same step."""
    first = troubled_series()[1]
    second = np.random.RandomState(1).normal(size=200) + 4 * (np.arange(200) >= 190)
    return None, pd.DataFrame({"first": first, "second": second})


# The rows that an estimator is fitted to, and later asked about.
DATA = {
    "regressor": SEATBELT,
    "regressor_on_arrays": tuple(part.to_numpy() for part in SEATBELT),
    "transformer": seatbelt_by_day(),
    "transformer_with_known_dates": SEATBELT,
    "bai_perron_test": (None, datasets.load_real_interest().target),
    "structural_change_test": SEATBELT,
    "bootstrap_test": seatbelt_by_day(),
    "m_fluctuation_test": (None, datasets.load_boston_homicide().target),
    "monitor": MONEY,
    "window_monitor": MONEY,
    "automatic": (None, DRIVERS),
    "panel": datasets.load_grunfeld(return_X_y=True),
    "interrupted": (None, DRIVERS),
    "generalized": (None, GROSSARL["illegitimate"]),
    "kinks": datasets.load_stagnant(return_X_y=True),
    "ramps": (None, DRIVERS),
    "resampled_bai_perron_test": (None, DRIVERS),
    "seasonal_test": (None, DRIVERS),
    "resampled_monitor": drivers_with_labels(),
    "events": eventful_series(),
    "glr_monitor": drivers_with_labels(),
    "several_responses": (None, GROSSARL[["illegitimate", "legitimate"]]),
    "tested_kinks": datasets.load_stagnant(return_X_y=True),
    "kinks_of_counts": (None, GROSSARL["illegitimate"]),
    "stale_returns": stale_returns(),
    "adjusted": troubled_series(),
    "with_trend_column": troubled_series(),
    "adjusted_counts": troubled_counts(),
    "adjusted_kinks": troubled_series(),
    "adjusted_responses": troubled_responses(),
    "heavy_tails": stale_returns(),
}


def estimators():
    return {
        "regressor": skbreaks.BreakpointRegressor(2, min_size=0.1),
        "regressor_on_arrays": skbreaks.BreakpointRegressor(1, fixed=[1], cov_type="HAC"),
        "transformer": skbreaks.BreakFactorTransformer(2, encode="interaction", missing="drop"),
        "transformer_with_known_dates": skbreaks.BreakFactorTransformer(break_dates=["1983-01"]),
        "bai_perron_test": skbreaks.BaiPerronTest(3),
        "structural_change_test": skbreaks.StructuralChangeTest(trim=0.1),
        "bootstrap_test": skbreaks.StructuralChangeTest(
            "RE", pvalue_method="bootstrap", n_resamples=99, random_state=0, missing="drop"
        ),
        "m_fluctuation_test": skbreaks.MFluctuationTest("poisson", cov_type="model"),
        "monitor": skbreaks.StructuralChangeMonitor(period=2),
        "window_monitor": skbreaks.StructuralChangeMonitor(
            "ME", bandwidth=0.5, period=2, functional="range"
        ),
        "automatic": skbreaks.AutoBreakpointRegressor(),
        "panel": skbreaks.BreakpointRegressor(1, effects="firm"),
        "interrupted": skbreaks.BreakpointRegressor(
            ar_order=1, seasonal="year", break_dates=["1983-01"]
        ),
        "generalized": skbreaks.GeneralizedBreakpointRegressor("quasipoisson"),
        "kinks": skbreaks.KinkRegressor(),
        "ramps": skbreaks.BreakFactorTransformer(
            encode="ramp", estimator=skbreaks.KinkRegressor(1, seasonal="year")
        ),
        "resampled_bai_perron_test": skbreaks.BaiPerronTest(
            2, cov_type="HAC", seasonal="year", n_resamples=99
        ),
        "seasonal_test": skbreaks.StructuralChangeTest(
            seasonal="year", trend=True, fixed=["trend"]
        ),
        "resampled_monitor": skbreaks.StructuralChangeMonitor(
            period=2,
            trend=True,
            seasonal={"year": 2},
            effects="length",
            variance=True,
            n_resamples=99,
        ),
        "events": skbreaks.EventRegressor(effects="offer"),
        "glr_monitor": skbreaks.StructuralChangeMonitor(
            "GLR", alternative="less", trend=True, seasonal="year", features=[]
        ),
        "several_responses": skbreaks.MultiOutputBreakpointRegressor(ar_order=1),
        "tested_kinks": skbreaks.KinkRegressor(criterion="sequential", max_kinks=2),
        "kinks_of_counts": skbreaks.KinkRegressor(2, model="quasipoisson"),
        "stale_returns": skbreaks.GeneralizedBreakpointRegressor("student"),
        "adjusted": skbreaks.BreakpointRegressor(),
        "with_trend_column": skbreaks.BreakFactorTransformer(
            estimator=skbreaks.BreakpointRegressor()
        ),
        "adjusted_counts": skbreaks.GeneralizedBreakpointRegressor("poisson", exposure="size"),
        "adjusted_kinks": skbreaks.KinkRegressor(),
        "adjusted_responses": skbreaks.MultiOutputBreakpointRegressor(),
        "heavy_tails": skbreaks.GeneralizedBreakpointRegressor(),
    }


def fit(estimator, X, y):
    if not hasattr(estimator, "partial_fit"):
        return estimator.fit(X, y)
    estimator.fit(X.iloc[:HISTORY], y.iloc[:HISTORY])
    for row in range(HISTORY, STORED_AT):
        estimator.partial_fit(X.iloc[[row]], y.iloc[[row]])
    return estimator


def carry_on(model, X, y):
    """Use a stored estimator as its owner would. Returns lists of numbers or of text, by name."""
    found = {}
    if hasattr(model, "partial_fit"):
        model.partial_fit(X.iloc[STORED_AT:], y.iloc[STORED_AT:])
    if hasattr(model, "predict"):
        found["predict"] = model.predict(X)
        found["confint"] = model.confint()[["lower", "upper"]]
    if hasattr(model, "forecast") and X is None:
        found["later dates"] = model.forecast(steps=12).index
    if hasattr(model, "events_"):
        found["events"] = model.events_[["size", "lower", "upper", "evidence"]]
        found["starts"] = model.events_[["kind", "start", "earliest", "latest"]]
        found["components"] = model.components_.iloc[::7]
        found["intervals"] = model.predict_interval(X).iloc[::7]
        found["forecast"] = model.forecast(X.iloc[:12].set_axis(X.index[:12] + len(X)))
    if hasattr(model, "coef_table"):
        found["std_error"] = model.coef_table()["std_error"]
        found["three breaks"] = model.with_breaks(3).breakpoints_
        found["bic"] = model.path_["bic"]
    if hasattr(model, "transform"):
        found["transform"] = np.nansum(model.transform(X), axis=0)
        found["names"] = model.get_feature_names_out()
    if hasattr(model, "table_"):
        found["table"] = model.table_[["statistic", "pvalue"]]
    if hasattr(model, "tests_"):
        found["tests"] = model.tests_[["statistic", "pvalue"]]
    if hasattr(model, "process_"):
        found["process"] = model.process_.iloc[::7]
        found["process dates"] = model.process_.index[[0, -1]]
    for name in (
        *("breakpoints_", "break_dates_", "breakpoint_", "break_date_", "coef_", "statistic_"),
        *("pvalue_", "critical_value_", "alarm_at_", "alarm_date_", "boundary_", "n_samples_seen_"),
        *("effects_", "ar_coef_", "kinks_", "loglik_", "change_at_", "adjustments_"),
    ):
        if hasattr(model, name):
            found[name] = getattr(model, name)
    return {name: as_list(value) for name, value in found.items()}


def as_list(value):
    values = np.ravel(value.astype(object) if isinstance(value, pd.Index) else value)
    return values.tolist() if values.dtype.kind in "if" else [str(item) for item in values]


def impact_of_the_law():
    return skbreaks.impact(
        skbreaks.BreakpointRegressor(0, seasonal="year"), DRIVERS["1975":], point="1983-01"
    )


def main():
    folder = Path(__file__).with_name(f"format-{FORMAT}")
    folder.mkdir(exist_ok=True)
    if not (result := folder / "impact.result").exists():
        result.write_bytes(pickle.dumps(impact_of_the_law()))
    for name, estimator in estimators().items():
        if (folder / f"{name}.pickle").exists():
            continue
        model = fit(estimator, *DATA[name])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        (folder / f"{name}.json").write_text(json.dumps(carry_on(model, *DATA[name])) + "\n")


if __name__ == "__main__":
    main()
