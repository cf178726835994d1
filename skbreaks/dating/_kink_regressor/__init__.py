"""KinkRegressor, the checks of its parameters, and its summary and plot."""
