"""
US labour productivity
======================

Monitor an autoregression fitted to 1964 to 1979. The linear boundary finds a late change sooner.
"""

from skbreaks import StructuralChangeMonitor
from skbreaks.datasets import load_durab

X, y = load_durab(return_X_y=True)
history, later = slice("1964", "1979"), slice("1980", None)

monitors = {
    "standard": StructuralChangeMonitor(period=2.5),
    "linear": StructuralChangeMonitor(period=2.5, boundary="linear"),
    "moving": StructuralChangeMonitor("ME", period=2.5, bandwidth=0.5),
}
for name, monitor in monitors.items():
    monitor.fit(X[history], y[history]).partial_fit(X[later], y[later])
    print(f"{name}: alarm at {monitor.alarm_date_}")

# %%
# The moving estimates show that it was the intercept that changed.
monitors["linear"].plot().figure_.savefig("productivity_cusum.png")
monitors["moving"].plot(components=True).figure_.savefig("productivity_me.png")
