"""
Threshold regression
====================

Order the rows by a regressor in place of time, and the breaks are thresholds.
"""

import numpy as np
import pandas as pd

from skbreaks import BreakpointRegressor

rng = np.random.default_rng(0)
X = pd.DataFrame({"temperature": rng.uniform(-5, 35, 400)})
heating, cooling = 60 - 2 * X["temperature"], 3 * X["temperature"] - 20
demand = (heating.where(X["temperature"] < 18, cooling) + rng.normal(0, 3, 400)).rename("demand")

model = BreakpointRegressor(order_by="temperature", features=["temperature"]).fit(X, demand)
print("Threshold:", model.break_dates_[0].round(2))
print(model.coef_table().round(2))

# %%
# The theory of the break intervals does not cover thresholds, so leave them out.
model.plot(level=None).figure_.savefig("threshold.png")
