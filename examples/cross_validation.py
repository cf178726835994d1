"""
Cross-validated segmented regression
====================================

With a date column, a held-out row gets its regime from its date, so shuffled folds can choose the
number of breaks. They judge the description of the past, not forecasts.
"""

import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold

from skbreaks import BreakpointRegressor
from skbreaks.datasets import make_breaks

values, y, breakpoints = make_breaks(300, n_features=1, n_breaks=2, shift=3, random_state=0)
X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=300), "price": values[:, 0]})


# %%
# A surplus break costs little, so take the fewest that score within a standard error of the best.
def fewest_breaks(results):
    scores = results["mean_test_score"]
    margin = results["std_test_score"][scores.argmax()] / 5**0.5
    return int((scores >= scores.max() - margin).argmax())


folds = KFold(5, shuffle=True, random_state=0)
search = GridSearchCV(BreakpointRegressor(), {"n_breaks": range(5)}, cv=folds, refit=fewest_breaks)
search.fit(X, y)
print(pd.DataFrame(search.cv_results_)[["param_n_breaks", "mean_test_score"]])
print("Found:", search.best_estimator_.breakpoints_, "True:", breakpoints)
search.best_estimator_.plot().figure_.savefig("cross_validation.png")
