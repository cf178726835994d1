"""``EventRegressor``, and how it presents the model in ``skbreaks/_events``."""
