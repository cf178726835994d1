"""Assumption checks, for the tests, the monitor and ``EventRegressor``.

A check is a function that returns a ``Finding`` or None (``findings.py``). It reports only a
*clear* violation: one that chance seldom gives, and that is large enough to matter. The
``_assumptions.py`` of each package of estimators says which checks a result rests on, and which
remedy suits its options. ``messages.py`` alone turns findings into warnings, captions and notes.

A break looks like autocorrelation and like a change of variance, so the residuals that are checked
should be those of a fit with it.
"""
