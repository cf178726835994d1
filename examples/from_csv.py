"""
From a CSV file
===============

Read a file with a date column, test it, and date the break. Give your own file as the argument, if
it has the columns ``week``, ``price`` and ``sales``. The one here is simulated: sales become less
sensitive to price after 2024-03-31.
"""

import codecs
import csv
import io
import re
import sys
from pathlib import Path

import pandas as pd

from skbreaks import BreakpointRegressor, StructuralChangeTest

COLUMNS = ["week", "price", "sales"]


def read_table(path: Path) -> pd.DataFrame:
    """Read the columns, whichever encoding, separator and title rows a spreadsheet gave them."""
    data = path.read_bytes()
    is_utf_16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if is_utf_16 else "utf-8-sig", errors="replace").splitlines()
    for start, line in enumerate(lines):
        for separator in ",;\t|":
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [field.strip().lower() for field in fields]
            if all(names.count(column) == 1 for column in COLUMNS):
                return read_rows(lines[start + 1 :], separator, names)
    raise ValueError(f"No line names each of the columns {', '.join(COLUMNS)} once. Add a header.")


def read_rows(lines: list[str], separator: str, names: list[str]) -> pd.DataFrame:
    """Read the lines below the header, and refuse numbers that can be read in two ways."""
    text = "\n".join(lines)
    if not text.strip():
        raise ValueError("No row follows the header.")
    if ambiguous := re.search(r"\b[1-9]\d{0,2}[.,]\d{3}\b", text * (separator != ",")):
        raise ValueError(f"{ambiguous[0]} may have a thousands separator. Save it with commas.")
    has_commas = separator != "," and re.search(r"\d,\d", text)
    options = {"sep": separator, "decimal": "," if has_commas else ".", "skipinitialspace": True}
    table = pd.read_csv(io.StringIO(text), header=None, **options).dropna(how="all")
    if table.shape[1] < len(names) or table.iloc[:, len(names) :].notna().any(axis=None):
        raise ValueError(f"The header has {len(names)} fields, but the rows have {table.shape[1]}.")
    return table[[names.index(column) for column in COLUMNS]].set_axis(COLUMNS, axis=1)


# %%
# ``order_by`` reads ISO 8601 dates; for any other spelling, use ``pd.to_datetime`` with its format
# first. One week has no sales figure.
path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(sys.argv[0]).with_name("weekly_sales.csv")
options = {"order_by": "week", "missing": "drop"}
try:
    table = read_table(path)
    X, y = table[["week", "price"]], table["sales"]
    test = StructuralChangeTest(**options).fit(X, y)
except (OSError, ValueError) as error:
    sys.exit(f"{path.name}: {error}")

print(f"supF: p = {test.pvalue_:.2g}")
model = BreakpointRegressor(**options).fit(X, y)
print(model.summary())
model.plot().figure_.savefig("from_csv.png")
