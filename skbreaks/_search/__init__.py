"""Optimal partitions of a regression's rows: arrays in, arrays out.

The exact search starts at ``least_squares.py``, and the local one at ``local/entry_points.py``.
``segments/`` computes what a segment costs.
"""
