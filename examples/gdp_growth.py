"""
The Great Moderation
====================

US growth became much steadier in the early 1980s, while its mean hardly moved.
"""

from skbreaks import GeneralizedBreakpointRegressor
from skbreaks.datasets import load_us_gdp_growth

growth = load_us_gdp_growth().target

# %%
# The Gaussian model gives each regime its own variance.
model = GeneralizedBreakpointRegressor("gaussian").fit(None, growth)
print(model.summary())
model.plot().figure_.savefig("gdp_growth.png")
