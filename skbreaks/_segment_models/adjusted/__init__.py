"""Segmented least squares that allows for a trend, a season, spikes and the errors as they are.

``choice`` runs the steps, and is the place to start. ``regimes`` fits and moves breaks,
``evidence`` weighs each break, and ``count`` keeps those whose evidence pays. ``fit`` then gives
standard errors and intervals under the same errors, and ``suddenness`` tells steps from slow moves.
"""
