"""
Breaks, or a trend and a season?
================================

The log of the air passengers trends, has a yearly cycle, and remembers its past.
"""

import numpy as np

from skbreaks import AutoBreakpointRegressor, BreakpointRegressor
from skbreaks.datasets import load_air_passengers

y = np.log(load_air_passengers().target).rename("log passengers")

# %%
# The textbook's model of shifting means cuts the trend into steps.
BreakpointRegressor(adjust=False).fit(None, y).plot(level=None).figure_.savefig(
    "automatic_steps.png"
)

# %%
# The default allows for the trend and the season. It finds a lasting drop of 15% that is put in
# from 1956.
dropped = y + np.log(0.85) * (y.index.year >= 1956)
model = BreakpointRegressor().fit(None, dropped)
print(model.summary())
model.plot().figure_.savefig("automatic_drop.png")

# %%
# The automatic choice also tries a line for each regime, and shows what it compared.
print(AutoBreakpointRegressor().fit(None, dropped).candidates_.head())
