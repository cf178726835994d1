"""
Which parameter changed?
========================

In a simulated logistic regression, the intercept falls from 1 to 0.2 after row 100, and the slope
stays at 1.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from skbreaks import MFluctuationTest

X = pd.DataFrame({"alternating": (-1.0) ** np.arange(1, 201)})
probability = expit(np.repeat([1.0, 0.2], 100) + X["alternating"])
y = np.random.default_rng(3).random(200) < probability

# %%
# At this size, the test finds the change in about half of all samples; this is one of them.
test = MFluctuationTest("binomial", cov_type="model").fit(X, y)
print(test.table_)
test.plot().figure_.savefig("binary_data.png")
