"""
A live monitor
==============

Feed a monitor a day at a time, storing it between runs. After the alarm, date the break and start
again.
"""

import pickle

import numpy as np
import pandas as pd

from skbreaks import BreakpointRegressor, StructuralChangeMonitor

days = pd.date_range("2025-01-01", periods=400, name="day")
level = np.where(days < "2025-08-01", 120, 128)
latency = pd.Series(np.random.default_rng(0).normal(level, 5), days, name="latency")

stored = pickle.dumps(StructuralChangeMonitor(boundary="linear", period=4).fit(None, latency[:120]))
for day in days[120:]:
    monitor = pickle.loads(stored).partial_fit(None, latency[day:day])
    stored = pickle.dumps(monitor)
    if monitor.alarm_at_ is not None:
        break
print(monitor.summary())
monitor.plot().figure_.savefig("live_monitor.png")

# %%
# The alarm comes some time after the change, so look back for its date.
changed = BreakpointRegressor(n_breaks=1, min_size=5).fit(None, latency[: monitor.alarm_date_])
last_day = changed.break_dates_[0]
print("Last day of the old regime:", last_day.date())

# %%
# Once the new regime has enough rows, they are the next history.
regime = latency[days > last_day]
monitor.fit(None, regime[:80]).partial_fit(None, regime[80:])
print("Alarm since:", monitor.alarm_date_)
