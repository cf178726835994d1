"""The models whose breaks are sought, and their fits.

A ``SegmentModel`` (``base.py``) finds the best breaks for each number of them, and ``selection.py``
chooses the number. The model then gives a ``SegmentedFit`` (``fit.py``), which holds everything
that is estimated. Each kind of model has one file, ``*_model.py``, with both of its classes.
"""
