"""
Seat belts
==========

British road casualties changed with the oil crisis of 1973 and the seat belt law of 1983.
"""

from skbreaks import BreakpointRegressor, StructuralChangeTest
from skbreaks.datasets import load_seatbelt

X, y = load_seatbelt(return_X_y=True)
y = y.rename("log10 casualties")

# %%
# The F statistics have two peaks above their boundary.
test = StructuralChangeTest("supF", trim=0.1).fit(X, y)
print(f"supF = {test.statistic_:.2f}, p = {test.pvalue_:.4f}")
test.plot().figure_.savefig("seatbelts_f.png")

# %%
# With ``adjust=False``, this is the analysis of Zeileis and others (2003). BIC, which is cautious
# with lagged regressors, chooses no break. The search has already found the best two.
model = BreakpointRegressor(adjust=False, min_size=0.1).fit(X, y)
print(model.path_[["bic", "breakpoints"]])
two = model.with_breaks(2)
print(two.confint())
two.plot().figure_.savefig("seatbelts_fit.png")
