"""
When did it change?
===================

Date the fall in the Nile's flow, and the breaks in British road casualties.
"""

from skbreaks import BreakpointRegressor
from skbreaks.datasets import load_nile, load_seatbelt

# %%
# The Nile's model is a mean, and BIC chooses the number of breaks. The casualties follow a
# seasonal autoregression, where BIC is too cautious; the tests point to two breaks.
X, y = load_seatbelt(return_X_y=True)
models = {
    "nile": BreakpointRegressor().fit(None, load_nile().target),
    "seatbelt": BreakpointRegressor(n_breaks=2, min_size=0.1).fit(X, y.rename("log10 casualties")),
}
for name, model in models.items():
    for row in model.confint().itertuples():
        print(f"{name}: break after {row.break_date} (95%: {row.lower_date} to {row.upper_date})")
    model.plot().figure_.savefig(f"{name}.png", dpi=150)
    model.plot_path().figure_.savefig(f"{name}_path.png", dpi=150)
    print(f"Saved {name}.png and {name}_path.png")
