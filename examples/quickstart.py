"""
When did it change?
===================

Date the fall in the Nile's flow, and the breaks in British road casualties.
"""

import numpy as np

from skbreaks import BreakpointRegressor
from skbreaks.datasets import load_nile, load_uk_driver_deaths

# %%
# The fit weighs breaks against a trend, a season and autocorrelated errors. The Nile
# has none of those; the casualties have the last two.
series = {
    "nile": load_nile().target,
    "casualties": np.log(load_uk_driver_deaths().target).rename("log casualties"),
}
for name, y in series.items():
    model = BreakpointRegressor().fit(None, y)
    for row in model.confint().itertuples():
        print(f"{name}: break after {row.break_date} (95%: {row.lower_date} to {row.upper_date})")
    model.plot().figure_.savefig(f"{name}.png", dpi=150)
    print(f"Saved {name}.png")
