"""Did it change? The estimators are importable from ``skbreaks``."""
