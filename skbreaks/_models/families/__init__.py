"""The families of models that dating and ``MFluctuationTest`` share; start at ``base.py``."""
