"""
The Nile
========

Test for a change in the river's mean flow, date it, and check that no break remains.
"""

from skbreaks import BreakFactorTransformer, BreakpointRegressor, StructuralChangeTest
from skbreaks.datasets import load_nile

X, flow = load_nile(return_X_y=True)

# %%
# The cumulative sum of residuals leaves its boundary, and peaks in 1898.
test = StructuralChangeTest("OLS-CUSUM").fit(X, flow)
print(test.summary())
test.plot().figure_.savefig("nile_cusum.png")

# %%
# BIC chooses one break.
model = BreakpointRegressor().fit(X, flow)
print(model.summary())
model.plot().figure_.savefig("nile_fit.png")

# %%
# With the regimes as regressors, the same test finds nothing more.
regimes = BreakFactorTransformer(drop="first").set_output(transform="pandas").fit_transform(X, flow)
check = StructuralChangeTest("OLS-CUSUM").fit(regimes, flow)
print(f"Test for a remaining break: p = {check.pvalue_:.2f}")
check.plot().figure_.savefig("nile_remaining.png")
