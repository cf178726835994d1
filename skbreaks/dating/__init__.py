"""When did it change? The estimators are importable from ``skbreaks``.

Start at ``_regressor.py``. The four regressors with regimes take their methods from
``_segmented.py``. ``_sequential/`` has Bai and Perron's tests, and ``_event_regressor/`` the
estimator that tells a series as events.
"""
