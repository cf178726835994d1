"""Structural change in regression models, as scikit-learn estimators."""
