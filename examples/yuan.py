"""
The yuan's exchange rate regimes
================================

China ended its fixed rate to the dollar in July 2005. The yuan's returns still followed the
dollar's; what changed from one regime to the next was how closely.
"""

from skbreaks import GeneralizedBreakpointRegressor
from skbreaks.datasets import load_yuan

X, y = load_yuan(return_X_y=True)

# %%
# Each regime has its own variance. These are the settings and the breaks of Zeileis, Shah and
# Patnaik (2010).
model = GeneralizedBreakpointRegressor("gaussian", adjust=False, min_size=20, criterion="lwz")
model.fit(X, y)
print(model.segments_.assign(dollar=model.coef_[:, 0].round(3)))
model.plot().figure_.savefig("yuan.png")
