"""Results of R's strucchange 1.5-3. The `partial` cases are exhaustive searches.

R's tables end at p-values of 0.001 to 0.01, and are coarse above 0.1. So the p-values that it takes
from them are also held against ``simulated_pvalues.json``, from ``benchmarks/tails.py``.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skbreaks

CASES = json.loads(Path(__file__).with_name("strucchange_results.json").read_text())
SIMULATED = json.loads(Path(__file__).with_name("simulated_pvalues.json").read_text())


def fitted(case):
    if case["data"] == "grossarl_18th_century":
        frame = skbreaks.datasets.load_grossarl().frame[:"1800"]
    else:
        frame = getattr(skbreaks.datasets, f"load_{case['data']}")().frame
    X, y = frame[case["X"]], frame[case["y"]]
    estimator = getattr(skbreaks, case["class"])(**case["params"])
    if "adjust" in estimator.get_params():
        estimator.set_params(adjust=False)
    if "history" in case:
        n = case["history"]
        return estimator.fit(X[:n], y[:n]).partial_fit(X[n:], y[n:])
    return estimator.fit(X, y, **({"n_trials": frame["births"]} if "n_trials" in case else {}))


def check_pvalue(ours, name, value, law):
    if law == "exact":  # R subtracts from 1
        assert ours == pytest.approx(value, rel=1e-4, abs=np.finfo(float).eps)
    elif law == "series":  # R truncates it
        assert ours == pytest.approx(value, rel=0.01, abs=0)
    else:
        simulated = SIMULATED[name]
        # Below 0.001, the windows' laws and expF's have fitted tails.
        assert ours == pytest.approx(simulated, rel=0.1 if simulated > 1e-3 else 0.25, abs=0)
        if 0.011 < value <= 0.1:  # R's laws are simulated on a grid
            assert 0.7 * value - 0.003 <= ours <= 1.45 * value + 0.005


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.filterwarnings("ignore:.*trend.s. in the history")
@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_agrees_with_r(case):
    model = fitted(case)
    for name, expected in case["expect"].items():
        if name == "path":
            for column in ("rss", "aic", "bic"):
                assert_allclose(model.path_[column], expected[column], rtol=1e-7)
            assert list(map(list, model.path_["breakpoints"])) == expected["breakpoints"]
        elif name == "break_dates":
            assert list(map(str, model.break_dates_)) == expected
        elif name == "coefficients":
            assert_allclose(np.c_[model.intercept_, model.coef_], expected, rtol=1e-6)
        elif name == "confint":
            assert model.confint(**case["confint"])[["lower", "upper"]].to_dict("list") == expected
        elif name == "pvalue":
            check_pvalue(model.pvalue_, case["id"], **expected)
        elif name == "process":
            assert list(model.process_.shape) == expected["shape"]
            assert_allclose(model.process_.iloc[expected["rows"]], expected["values"], 1e-5, 1e-9)
        elif name == "critical_value":
            assert model.critical_value_ == pytest.approx(expected["value"], rel=expected["rel"])
        elif name == "alarm_at":
            assert model.alarm_at_ == (None if expected == "none" else expected)
        else:
            assert_allclose(getattr(model, f"{name}_"), expected, rtol=1e-6)
