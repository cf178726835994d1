"""
The US real interest rate
=========================

Bai and Perron's tests for several breaks, with errors that may be autocorrelated.
"""

from skbreaks import BaiPerronTest, BreakpointRegressor
from skbreaks.datasets import load_real_interest

# %%
# With 103 quarters, the p-values come from the bootstrap. Against no break at all, a persistent
# autoregression could have made these swings. Given the break of 1980, it could not have made
# that of 1972.
rate = load_real_interest().target
print(BaiPerronTest(cov_type="HAC").fit(None, rate).summary())

# %%
# The sequential tests find those two breaks, as the LWZ criterion does. ``adjust=False`` keeps to
# Bai and Perron's method.
model = BreakpointRegressor(adjust=False, criterion="sequential", cov_type="HAC").fit(None, rate)
print(model.confint())
print("LWZ:", *BreakpointRegressor(adjust=False, criterion="lwz").fit(None, rate).break_dates_)
model.plot().figure_.savefig("real_interest.png")
