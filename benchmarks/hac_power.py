"""False alarms and power of the bootstraps under HAC, where breaks can pass for autocorrelation.

    python benchmarks/hac_power.py

Every series has 100 rows and unit innovations.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skbreaks import BaiPerronTest, StructuralChangeTest

N = 100
ROWS = np.arange(N)
# Each kind's AR coefficient and its mean.
SERIES = {
    "white noise": (0.0, 0.0),
    "AR(0.5)": (0.5, 0.0),
    "levels 0, 2, 0": (0.0, 2.0 * ((ROWS >= 33) & (ROWS < 67))),
    "a shift of 10": (0.0, 10.0 * (ROWS >= 50)),
}
METHODS = ("UDmax", "OLS-CUSUM", "Rec-CUSUM", "RE", "Score-CUSUM", "Nyblom-Hansen", "supF")


def rejections(method, kind, samples):
    """Give the share of p-values of at most 0.05, which 99 resamples make an exact level."""
    rng = np.random.default_rng(0)
    ar, mean = SERIES[kind]
    options = {"cov_type": "HAC", "pvalue_method": "bootstrap", "n_resamples": 99}
    test = (
        BaiPerronTest(**options) if method == "UDmax" else StructuralChangeTest(method, **options)
    )
    pvalues = []
    with warnings.catch_warnings(action="ignore"):
        for seed in range(samples):
            y = mean + lfilter([1], [1, -ar], rng.normal(size=2 * N))[N:]
            pvalues.append(test.set_params(random_state=seed).fit(None, y).pvalue_)
    return np.mean(np.less_equal(pvalues, 0.05))


if __name__ == "__main__":
    table = {
        kind: [rejections(method, kind, 200 if np.any(mean) else 1000) for method in METHODS]
        for kind, (_, mean) in SERIES.items()
    }
    print((100 * pd.DataFrame(table, METHODS)).round(1).to_string())
