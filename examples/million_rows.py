"""
A million rows
==============

The exact optimum for every number of breaks, without subsampling.
"""

from skbreaks import BreakpointRegressor, StructuralChangeTest
from skbreaks.datasets import make_breaks

X, y, breakpoints = make_breaks(1_000_000, n_features=2, n_breaks=2, shift=0.1, random_state=0)
print(f"supF: p = {StructuralChangeTest().fit(X, y).pvalue_:.2g}")

model = BreakpointRegressor().fit(X, y)
print(model.confint()[["lower", "breakpoint", "upper"]].assign(true=breakpoints))
model.plot_path().figure_.savefig("million_rows.png")
