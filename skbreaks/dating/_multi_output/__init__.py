"""MultiOutputBreakpointRegressor, what it stores, and its summary and plot."""
