"""
A change long after the history
===============================

A monitor learns four years of British road casualties, and then watches for a fall. The seat belt
law comes four years later. GLR is as quick then as it would have been at the start.
"""

import numpy as np

from skbreaks import StructuralChangeMonitor
from skbreaks.datasets import load_uk_driver_deaths

y = np.log(load_uk_driver_deaths().target).rename("log casualties")
for method in "OLS-CUSUM", "GLR":
    monitor = StructuralChangeMonitor(method, alternative="less", seasonal="year", period=3)
    monitor.fit(None, y["1975":"1978"]).partial_fit(None, y["1979":])
    print(f"{method}: an alarm in {monitor.alarm_date_}, for a change after {monitor.change_date_}")
monitor.plot(data=True).figure_.savefig("late_change.png")
