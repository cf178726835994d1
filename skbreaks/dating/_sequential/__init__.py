"""Bai and Perron's tests for several breaks, and the number of breaks that they choose."""
