"""
From a CSV file
===============

Read a file with a date column, test it, and date the break. Give your own file as the argument, if
it has the columns ``week``, ``price`` and ``sales``. The one here is simulated: sales become less
sensitive to price after 2024-03-31.
"""

import sys
from pathlib import Path

import pandas as pd

from skbreaks import BreakpointRegressor, StructuralChangeTest

path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(sys.argv[0]).with_name("weekly_sales.csv")
table = pd.read_csv(path)
X, y = table[["week", "price"]], table["sales"]

# %%
# ``order_by`` reads ISO 8601 dates; for any other spelling, use ``pd.to_datetime`` with its format
# first. One week has no sales figure.
options = {"order_by": "week", "missing": "drop"}
print(f"supF: p = {StructuralChangeTest(**options).fit(X, y).pvalue_:.2g}")
model = BreakpointRegressor(**options).fit(X, y)
print(model.summary())
model.plot().figure_.savefig("from_csv.png")
