"""
Births in Grossarl
==================

A binomial test: the share of illegitimate births in an Alpine village fell in the 18th century.
Moving sums then ask whether the village's known history explains all of its changes.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd

from skbreaks import AssumptionWarning, BreakpointRegressor, MFluctuationTest, StructuralChangeTest
from skbreaks.datasets import load_grossarl

parish = load_grossarl().frame
century = parish[:"1800"]
# The tests warn that the changes may as well have been gradual. Their reports and plots repeat it.
warnings.simplefilter("ignore", AssumptionWarning)

test = MFluctuationTest("binomial")
test.fit(None, century["illegitimate"], n_trials=century["births"])
print(test.summary())
test.plot().figure_.savefig("grossarl_test.png")

# %%
# Over both centuries, the share has several regimes. ``adjust=False`` is the paper's method.
model = BreakpointRegressor(adjust=False, min_size=0.1).fit(None, parish["fraction"])
model.plot().figure_.savefig("grossarl_fit.png")

# %%
# The political systems alone leave changes in the share and in the marriages unexplained. With
# the eras of moral and marriage law, the moving sums stay inside their boundary.
models = {"politics": ["politics"], "all eras": ["politics", "morals", "nuptiality"]}
figure, axes = plt.subplots(2, 2, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")
for row, response in zip(axes, ["fraction", "marriages"], strict=True):
    for ax, (name, eras) in zip(row, models.items(), strict=True):
        mosum = StructuralChangeTest("OLS-MOSUM")
        mosum.fit(pd.get_dummies(parish[eras]), parish[response])
        mosum.plot(ax).ax_.set_ylabel(f"{response} on {name}")
figure.savefig("grossarl_mosum.png")
