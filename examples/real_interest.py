"""
The US real interest rate
=========================

Bai and Perron's tests for several breaks, with errors that may be autocorrelated.
"""

from skbreaks import BaiPerronTest, BreakpointRegressor
from skbreaks.datasets import load_real_interest

rate = load_real_interest().target
print(BaiPerronTest(cov_type="HAC").fit(None, rate).summary())

# %%
# The sequential tests find three breaks, and the stricter LWZ criterion two.
model = BreakpointRegressor(criterion="sequential", cov_type="HAC").fit(None, rate)
print(model.confint())
print("LWZ:", *BreakpointRegressor(criterion="lwz").fit(None, rate).break_dates_)
model.plot().figure_.savefig("real_interest.png")
