"""Optimal partitions of a regression's rows: arrays in, arrays out."""
