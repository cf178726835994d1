"""MultiOutputBreakpointRegressor, the checks of its assumptions, and its summary and plot."""
