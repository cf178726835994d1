"""Statistical models that dating, testing and monitoring share.

Start at ``regression.py`` for a model without a break, and at ``segmented.py`` for one with breaks.
"""
