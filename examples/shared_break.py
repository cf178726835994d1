"""
A change that several series share
==================================

Seat belts became compulsory in Britain's front seats on 31 January 1983. Three series of road
casualties give one date for that, and tell which of them it changed.
"""

import numpy as np

from skbreaks import MultiOutputBreakpointRegressor
from skbreaks.datasets import load_uk_casualties

y = np.log(load_uk_casualties().target["1977-06":])
model = MultiOutputBreakpointRegressor().fit(None, y)
print(model.summary())

# %%
# On the scale of the logarithm, a change is a percentage. Rear passengers were not covered.
print((100 * np.expm1(model.change_table()[["change", "lower", "upper"]])).round())
model.plot().figure_.savefig("shared_break.png")
