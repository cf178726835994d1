"""
Screening many series
=====================

Of 500 sensors, the first 20 shift, and the last has a gap.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skbreaks import StructuralChangeTest, screen

values = np.random.default_rng(0).normal(size=(200, 500))
values[120:, :20] += 1
values[50, -1] = np.nan
sensors = pd.DataFrame(values, pd.date_range("2025-01-01", periods=200)).add_prefix("sensor_")

results = screen(StructuralChangeTest(), sensors)
print(results.nsmallest(5, "pvalue")[["pvalue_adjusted", "break_date"]])
print(results["error"].dropna().to_dict())

# %%
# Adjusting for the number of series removes most of the false alarms.
print("Below 5%:", (results[["pvalue", "pvalue_adjusted"]] < 0.05).sum().to_dict())
figure, ax = plt.subplots(layout="constrained")
ax.semilogy(results["pvalue_adjusted"].to_numpy(), ".")
ax.axhline(0.05, color="black", linestyle="--")
ax.set(xlabel="Sensor", ylabel="Adjusted p-value")
figure.savefig("screening.png")
