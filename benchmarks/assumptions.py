"""Every violation of an assumption against every kind of result that checks them.

    python benchmarks/assumptions.py [--samples 100] [--followed 20] [--rows 100 250]
                                     [--cases ...] [--results ...]

An answer is *wrong* if it reports a change where there is none, or dates a large one wrongly. For
each cell this counts the answers that are wrong and have no AssumptionWarning. It also follows each
warning as a reader would, from its text, and counts how often the answer is then right.

Most series are 400 + 20 z, rounded, for a z of unit noise. Clean ones thus also have the variance
of Poisson counts, so that the test for counts can take them.
"""

import argparse
import ast
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import skbreaks
from skbreaks import AssumptionWarning

SEED = 1618  # the checks' thresholds were set on other seeds
SLOW = ("events",)  # which get half of the samples
FOLLOWED = 20  # warnings in each cell, since a remedy may take a bootstrap
UNITS = 5  # of a panel


@dataclass(frozen=True)
class Data:
    """A sample, the options that its user knows to set, and its true breaks."""

    y: pd.Series
    X: pd.DataFrame | None = None
    options: dict = field(default_factory=dict)
    breaks: tuple = ()
    bends: bool = False  # at the breaks, whose dates are then too vague to judge
    weights: np.ndarray | None = None


class Draw:
    """The parts from which a sample of n rows is made, and as many again for a monitor."""

    def __init__(self, n, seed, monitored=False, has_link=False):
        self.has_link = has_link
        self.n = n
        self.length = 2 * n if monitored else n
        self.rng = np.random.default_rng(seed)
        self.t = np.arange(self.length) / n

    def noise(self, ar=0.0, shape=()):
        draws = self.rng.normal(size=(*shape, self.length + 100))
        return lfilter([1], [1, -ar], draws)[..., 100:]

    def dates(self, freq="MS"):
        return pd.date_range("1980", periods=self.length, freq=freq)

    def values(self, y, dates=None, **facts):
        return Data(pd.Series(np.rint(y), self.dates() if dates is None else dates), **facts)

    def series(self, z, dates=None, **facts):
        return self.values(np.maximum(400 + 20 * z, 1), dates, **facts)

    def with_x(self, z, x):
        return self.series(z, X=pd.DataFrame({"x": x}, self.dates()))

    def shift(self, size, start, stop=np.inf, noise=None, **facts):
        inside = (self.t >= start) & (self.t < stop)
        breaks = tuple(np.flatnonzero(np.diff(inside[: self.n])) + 1)
        noise = self.noise() if noise is None else noise
        return self.series(size * inside + noise, breaks=breaks, **facts)

    def bent(self, slopes):
        z = sum(slope * np.maximum(self.t - start, 0) for start, slope in slopes.items())
        breaks = tuple(round(start * self.n) for start in slopes)
        return self.series(z + self.noise(), breaks=breaks, options={"trend": True}, bends=True)

    def panel(self, own=0.0, common=0.0):
        times = self.length // UNITS
        z = self.noise(own, (UNITS,))[:, :times] + common * self.noise()[:times]
        z = z + self.rng.normal(size=(UNITS, 1))
        dates = self.dates()[:times].repeat(UNITS)
        X = pd.DataFrame({"unit": np.tile(np.arange(UNITS), times)}, dates)
        return self.series(z.T.ravel(), dates, X=X, options={"effects": "unit"})

    def uneven_trend(self):
        gaps = np.ceil(self.rng.lognormal(1, 1.5, self.length))
        days = gaps.cumsum()
        dates = pd.Timestamp("1980") + pd.to_timedelta(days, "D")
        return self.series(6 * days / days[self.n - 1] + self.noise(), dates)

    def part_of_a_year(self):
        step = 500 // self.n
        year = 2 * np.pi * (np.arange(self.length) * step / 365.25 + self.rng.random())
        return self.series(3 * np.sin(year) + self.noise(), self.dates(f"{step}D"))

    def engel(self):
        x = self.rng.lognormal(0, 0.6, self.length)
        return self.with_x(x * self.noise(), x)

    def proportional_noise(self):
        """Give noise of 30% around a trend that is straight on the model's own scale."""
        level = 40 * 11**self.t if self.has_link else 40 + 400 * self.t
        y = np.maximum(level * (1 + 0.3 * self.noise()), 1)
        return self.values(y, options={"trend": True})

    def outliers(self):
        z = self.noise()
        z[self.rng.choice(self.length, 3 * self.length // self.n, replace=False)] += 20
        return self.series(z)

    def season(self):
        return np.sin(np.pi / 6 * np.arange(self.length))

    def zeros(self):
        y = self.rng.poisson(0.02, self.length)
        return self.values(y * (self.t >= 1))


CLEAN = {
    "clean": lambda d: d.series(d.noise()),
    "clean, with x": lambda d: d.with_x(d.noise(), d.noise()),
    "clean panel": lambda d: d.panel(),
    "clean, a shift": lambda d: d.shift(2, 0.5),
    "clean, two shifts": lambda d: d.shift(2.5, 0.3, 0.7),
    "clean, a kink": lambda d: d.bent({0.6: 15}),
    "clean, two kinks": lambda d: d.bent({0.3: 20, 0.7: -20}),
    "clean, a rise at the end": lambda d: d.shift(3, 1 - 5 / d.n),
    "clean counts of mean 3": lambda d: d.values(d.rng.poisson(3, d.length)),
}
VIOLATIONS = {
    "trend": lambda d: d.series(4 * d.t + d.noise()),
    "weak trend": lambda d: d.series(1.5 * d.t + d.noise()),
    "trend on uneven dates": Draw.uneven_trend,
    "steady growth": lambda d: d.values(100 * np.exp(2.5 * d.t + 0.05 * d.noise())),
    "season": lambda d: d.series(3 * d.season() + d.noise()),
    "500 days of a yearly cycle": Draw.part_of_a_year,
    "slow wave": lambda d: d.series(3 * np.sin(8 * d.t) + d.noise()),
    "AR(0.7)": lambda d: d.series(d.noise(0.7)),
    "random walk": lambda d: d.series(0.5 * d.noise().cumsum()),
    "AR(0.7) within units": lambda d: d.panel(own=0.7),
    "common shock": lambda d: d.panel(common=0.7),
    "variance over time": lambda d: d.series(d.noise() * (1 + 2 * (d.t > 0.7))),
    "variance with x": Draw.engel,
    "variance with the level": Draw.proportional_noise,
    "t(4)": lambda d: d.series(d.rng.standard_t(4, d.length)),
    "gross outliers": Draw.outliers,
    "overdispersed counts": lambda d: d.values(d.rng.negative_binomial(4, 0.2, d.length)),
    "rare counts": lambda d: d.values(d.rng.poisson(0.03, d.length)),
    "zeros": Draw.zeros,
    "a rise in the last 5%": lambda d: d.shift(5, 0.95),
    "an outage of 5%": lambda d: d.shift(-5, 0.4, 0.45),
    "20 rows": lambda d: d.series(d.noise()),
}
CASES = CLEAN | VIOLATIONS

# Each result's estimator and options. "middle" and "end" stand for dates that the user knows.
RESULTS = {
    "events": ("EventRegressor", {}),
    "supF": ("StructuralChangeTest", {}),
    "OLS-CUSUM": ("StructuralChangeTest", {"method": "OLS-CUSUM"}),
    "Chow": ("StructuralChangeTest", {"method": "Chow", "point": "middle"}),
    "end of sample": ("StructuralChangeTest", {"method": "End-of-sample", "point": "end"}),
    "Bai-Perron": ("BaiPerronTest", {}),
    "scores": ("MFluctuationTest", {}),
    "scores, poisson": ("MFluctuationTest", {"model": "poisson"}),
    "monitor": ("StructuralChangeMonitor", {"period": 2}),
}


@dataclass(frozen=True)
class Call:
    """An estimator with its options, and the data that it gets."""

    name: str
    options: dict
    data: Data


def applies(case, result):
    """Say whether to run the cell. A real change is clean only for a model that describes it."""
    options = RESULTS[result][1]
    if case == "clean, a rise at the end":
        return result == "end of sample"
    if case in ("clean, a kink", "clean, two kinks"):
        return result == "events"
    if case in ("clean, a shift", "clean, two shifts"):
        if result in ("monitor", "end of sample"):
            return False
        return case == "clean, a shift" or "point" not in options
    return True


def first_call(result, data):
    name, options = RESULTS[result]
    options = options | data.options
    dates = data.y.index.unique()
    known = {"middle": dates[len(dates) // 2 - 1], "end": dates[-6]}
    if "point" in options:
        options["point"] = known[options["point"]]
    return Call(name, options, data)


def has_right_breaks(model, call):
    data, found = call.data, model.breakpoints_
    if data.bends:
        return len(found) == len(data.breaks)
    slack = max(2, len(data.y) // 20) if len(data.breaks) == len(found) else -1
    if slack > 0 and min(np.diff([0, *data.breaks, len(data.y)])) <= slack + 1:
        slack = 2
    return slack > 0 and bool(np.all(np.abs(found - np.array(data.breaks)) <= slack))


def is_right(call):
    """Fit, and judge the answer. Where there is a change, no verdict of a test is wrong."""
    X, y, options = call.data.X, call.data.y, call.options
    model = getattr(skbreaks, call.name)(**options)
    if "random_state" in model.get_params() and options.get("pvalue_method") == "bootstrap":
        model.set_params(random_state=0, n_resamples=199)
    if call.name == "StructuralChangeMonitor":
        if options.get("critical_value") == "bootstrap" or options.get("trend"):
            model.set_params(random_state=0, n_resamples=199)
        is_history = y.index < y.index[len(y) // 2]
        history, later = (
            (None if X is None else X[rows], y[rows]) for rows in (is_history, ~is_history)
        )
        return bool(model.fit(*history).partial_fit(*later).alarm_date_ is None or call.data.breaks)
    model.fit(X, y, weights=call.data.weights)
    if hasattr(model, "reject_"):
        return bool(not model.reject_ or call.data.breaks)
    return has_right_breaks(model, call)


def answer(call):
    """Give whether the answer is right, and its first warning; None if the input is refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            right = is_right(call)
        except ValueError:
            return None, ""
    texts = [str(each.message) for each in caught if each.category is AssumptionWarning]
    return right, texts[0] if texts else ""


VALUE = r"""(?:"[^"]*"|\[[^\]]*\]|[\w.]*\w)"""
OPTIONS = rf"\w+={VALUE}(?:, \w+={VALUE})*"
NAMED = re.compile(rf"(?:Use|Set|Fit with) (?:(?P<name>\w+)\((?P<own>[^)]*)\)|(?P<more>{OPTIONS}))")
REMEDY = re.compile(
    r"(?:Use|Set|Fit with) (?:Event|[\w(]*\w+=[^,.]*)"
    "|Fit the log|Pass w|Start|differences"
)


def parsed(options):
    call = ast.parse(f"f({options})", mode="eval").body
    return {word.arg: ast.literal_eval(word.value) for word in call.keywords}


def following(call, message):
    """Give the call that a warning asks for, or None if it says that there is no remedy."""
    name, options, data = call.name, call.options, call.data
    if named := NAMED.search(message):
        if named["name"]:
            name, options = named["name"], parsed(named["own"])
            options |= {"period": 2} if name == "StructuralChangeMonitor" else {}
        else:
            options = options | parsed(named["more"])
    if "logarithm of y" in message:
        data = replace(data, y=np.log(data.y))
    if "weights=1 / fitted**2" in message:
        level = (
            skbreaks.BreakpointRegressor(0, adjust=False, trend=True)
            .fit(data.X, data.y)
            .fitted_values_
        )
        data = replace(data, weights=1 / np.maximum(level, level.max() / 50) ** 2)
    if "Start the history after" in message:
        date = pd.Timestamp(re.search(r"after (\d[\d-]*)", message)[1])
        options = options | {"history_start": int((data.y.index <= date).sum())}
        return Call(name, options, data)
    if "differences" in message:
        data = replace(data, y=data.y.diff()[1:], X=None if data.X is None else data.X[1:])
    if data is call.data and not named:
        return None
    return Call(name, options, data)


def cell(case, result, n, samples, seed=SEED, followed=FOLLOWED):
    """Count the answers, those that are wrong or warned, and what following the warning gave."""
    counts, texts = Counter(), Counter()
    for sample in range(samples if applies(case, result) else 0):
        rows = 20 if case == "20 rows" else n
        has_link = RESULTS[result][1].get("model") == "poisson"
        data = CASES[case](Draw(rows, [seed, n, sample], result == "monitor", has_link))
        call = first_call(result, data)
        right, message = answer(call)
        if right is None:
            continue
        counts.update(answers=1, wrong=not right, warned=bool(message))
        counts.update(silent=not right and not message)
        if not message or counts["followed"] >= followed or case in CLEAN:
            continue
        if remedy := following(call, message):
            mended = bool(answer(remedy)[0])
            counts.update(followed=1, mended=mended)
            texts[re.sub(r"-?\d[\d.]*", "#", message), mended] += 1
    return {"case": case, "result": result, "rows": n, **counts, "texts": texts}


def report(table):
    def percent(part, whole, cases):
        some = table[table["case"].isin(cases)].set_index(["rows", "case", "result"])
        shares = (100 * some[part] / some[whole]).round().unstack(sort=False)
        return shares.to_string(na_rep="", float_format="{:.0f}".format)

    print("Percent of answers that are wrong", percent("wrong", "answers", CASES), sep="\n")
    print("Percent that are wrong and unwarned", percent("silent", "answers", CASES), sep="\n")
    print("Percent of clean samples with a warning", percent("warned", "answers", CLEAN), sep="\n")
    print("Percent right after the remedy", percent("mended", "followed", VIOLATIONS), sep="\n")


def report_remedies(cells):
    """Pool each remedy over the cells in which it was named."""
    rows = [
        (REMEDY.search(text)[0], count, count * mended)
        for counts in cells
        for (text, mended), count in counts["texts"].items()
    ]
    table = pd.DataFrame(rows, columns=["remedy", "followed", "right"]).groupby("remedy").sum()
    table["percent"] = (100 * table["right"] / table["followed"]).round()
    print(table.sort_values("followed").to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--followed", type=int, default=FOLLOWED)
    parser.add_argument("--rows", type=int, nargs="+", default=[100, 250])
    parser.add_argument("--cases", nargs="+", default=CASES, choices=CASES)
    parser.add_argument("--results", nargs="+", default=RESULTS, choices=RESULTS)
    chosen = parser.parse_args()
    cells = Parallel(-1)(
        delayed(cell)(
            case, result, n, chosen.samples // (1 + (result in SLOW)), followed=chosen.followed
        )
        for n in chosen.rows
        for case in chosen.cases
        for result in chosen.results
    )
    columns = ["rows", "case", "result", "answers", "wrong", "silent", "warned"]
    report(pd.DataFrame(cells).reindex(columns=[*columns, "followed", "mended"]))
    report_remedies(cells)


if __name__ == "__main__":
    main()
