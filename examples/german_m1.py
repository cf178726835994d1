"""
German money demand
===================

The monetary union of 1990 changed the demand for M1, in a way that tests of residuals miss.
"""

from skbreaks import MFluctuationTest, StructuralChangeMonitor, StructuralChangeTest
from skbreaks.datasets import load_german_m1

X, y = load_german_m1(return_X_y=True)

# %%
# The change hardly moves the residuals' mean, but the scores show it.
print(f"OLS-CUSUM: p = {StructuralChangeTest('OLS-CUSUM').fit(X, y).pvalue_:.2f}")
test = MFluctuationTest(functional="meanL2", variance=True).fit(X, y)
print(test.summary())
test.plot(components=False).figure_.savefig("german_m1_scores.png")

# %%
# Monitoring from the union onwards finds it after ten quarters.
monitor = StructuralChangeMonitor(period=2).fit(X[:"1990Q2"], y[:"1990Q2"])
monitor.partial_fit(X["1990Q3":], y["1990Q3":])
print(monitor.summary())
monitor.plot().figure_.savefig("german_m1_monitor.png")
