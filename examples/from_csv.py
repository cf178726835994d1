"""
From a CSV file
===============

Read a file with a date column, test it, and date the break. The file is simulated: sales become
less sensitive to price after 2024-03-31.
"""

import sys
from pathlib import Path

import pandas as pd

from skbreaks import BreakpointRegressor, StructuralChangeTest

table = pd.read_csv(Path(sys.argv[0]).with_name("weekly_sales.csv"))  # beside this script
X, y = table[["week", "price"]], table["sales"]

# %%
# ``order_by`` reads ISO 8601 dates; for any other spelling, use ``pd.to_datetime`` with its format
# first. One week has no sales figure.
options = {"order_by": "week", "missing": "drop"}
test = StructuralChangeTest(**options).fit(X, y)
print(f"supF: p = {test.pvalue_:.2g}")
model = BreakpointRegressor(**options).fit(X, y)
print(model.summary())
model.plot().figure_.savefig("from_csv.png")
