"""Least squares, recursive residuals and covariance estimators; start at ``least_squares.py``."""
