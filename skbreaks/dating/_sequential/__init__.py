"""Bai and Perron's tests: their statistics, their distributions, and the sequential choice."""
