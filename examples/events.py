"""
What happened to this series?
=============================

``EventRegressor`` needs nothing but the series. It tells steps from drift, spikes and seasons.
"""

from skbreaks import EventRegressor
from skbreaks.datasets import load_air_passengers, load_uk_driver_deaths

# %%
# British road casualties drift, and then fall at once when seat belts become compulsory.
model = EventRegressor().fit(None, load_uk_driver_deaths().target)
print(model.summary())
model.plot().figure_.savefig("events.png")

# %%
# The airline passengers grow steadily, and their season with them. Here one month is mistyped, and
# half a year is lost to a strike.
y = load_air_passengers().target.astype(float)
y.loc["1952-05"] *= 3
y.loc["1957-01":"1957-06"] *= 0.5
model = EventRegressor().fit(None, y)
print(model.summary())
model.plot(components=True).figure_.savefig("events_components.png")

# %%
# Neither event disturbs the forecast.
print(model.forecast(steps=6).round())
