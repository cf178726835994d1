"""When did it change? The estimators are importable from ``skbreaks``.

Start at ``_regressor.py``. All four regressors take their methods from ``_segmented.py``, and
``_sequential/`` has Bai and Perron's tests.
"""
