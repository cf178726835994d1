"""What a regression has beside its breaks: a season, spikes, and errors that are not alike.

Everything here works on residuals in time order, so that any estimator can use it.
"""
