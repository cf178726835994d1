"""Least squares, recursive residuals and covariance estimators."""
