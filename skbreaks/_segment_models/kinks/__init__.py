"""Continuous broken lines. ``model.py`` and ``fit.py`` have what all of them share.

``least_squares.py`` and ``glm.py`` add the two losses, and ``choice.py`` has the known kinks and
the tests for their number. ``evidence.py`` has what the default fit adds.
"""
