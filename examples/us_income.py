"""
US income and consumption
=========================

Several views of one unstable error-correction model.
"""

from skbreaks import StructuralChangeMonitor, StructuralChangeTest
from skbreaks.datasets import load_us_ecm

X, y = load_us_ecm(return_X_y=True)

# %%
# Moving estimates show which coefficients moved.
moving = StructuralChangeTest("ME", bandwidth=0.2).fit(X, y)
moving.plot(components=True).figure_.savefig("us_income_me.png")

# %%
# F statistics for breaks in the 1990s, as pointwise p-values and by their mean.
nineties = ("1990-01", "1999-06")
sup_f = StructuralChangeTest("supF", trim=nineties).fit(X, y)
sup_f.plot(pvalues="exact").figure_.savefig("us_income_pvalues.png")
ave_f = StructuralChangeTest("aveF", trim=nineties).fit(X, y)
print(ave_f.summary())
ave_f.plot().figure_.savefig("us_income_avef.png")

# %%
# A monitor that started in 1990 would have raised the alarm within two years.
monitor = StructuralChangeMonitor("ME").fit(X[:"1989"], y[:"1989"])
print("Alarm:", monitor.partial_fit(X["1990":], y["1990":]).alarm_date_)
