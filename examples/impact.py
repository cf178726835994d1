"""
What the seat-belt law spared
=============================

Seat belts became compulsory in Britain on 31 January 1983. A forecast from the earlier months says
how many drivers would otherwise have been killed or seriously injured. The data end in December
1984, one month short of two years.
"""

from skbreaks import EventRegressor, impact
from skbreaks.datasets import load_uk_driver_deaths

law = impact(EventRegressor(), load_uk_driver_deaths().target, point="1983-01")
print(law.summary())

total = law.table.loc["cumulative"]
print(
    f"Casualties spared: {-total['effect']:,.0f} ({-total['upper']:,.0f} to {-total['lower']:,.0f})"
)
law.plot().figure_.savefig("impact.png")
