"""
A threshold in economic growth
==============================

Order the rows by a variable in place of time, and the breaks are thresholds. Did the countries
that were poorest in 1960 grow by other rules?
"""

from skbreaks import BreakpointRegressor, StructuralChangeTest
from skbreaks.datasets import load_durlauf_johnson

countries = load_durlauf_johnson()
X, y = countries.data.join(countries.frame["GDP1960"]), countries.target.rename("growth")

# %%
# BIC finds five more coefficients too many for 96 countries, but a test that allows for unequal
# variances rejects a single regime.
test = StructuralChangeTest(
    order_by="GDP1960", cov_type="HC3", pvalue_method="bootstrap", n_resamples=199, random_state=0
)
print(f"supF: p = {test.fit(X, y).pvalue_:.3f}")

# %%
# With ``adjust=False``, the threshold and its likelihood-ratio interval are those of Hansen (2000).
model = BreakpointRegressor(1, adjust=False, order_by="GDP1960").fit(X, y)
print(model.summary())
display = model.plot()
display.ax_.set_xscale("log")
display.figure_.savefig("threshold.png")
