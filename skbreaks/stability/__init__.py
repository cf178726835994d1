"""Did it change? The estimators are importable from ``skbreaks``.

Each test turns the fit without a break into a process, and a functional of that into a statistic.
``_processes/`` computes both, and ``_methods.py`` pairs them under the names that users give.
"""
