"""The model behind ``EventRegressor``, and the search for its events.

Read ``model.py`` for the equation, ``fit.py`` and ``criterion.py`` for how one model is fitted and
judged, and ``search.py`` for how the best is found. ``result.py`` turns it into what is reported.
"""
