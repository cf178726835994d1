"""Segmented least squares that allows for a trend, a season, spikes and the errors as they are.

``choice`` runs the steps, and is the place to start.

==================  ========================================================================
``terms``           the cycles and powers of time that may be added, and the cycles needed
``regimes``         least squares at given breaks, and the best place for one
``evidence``        each break's Wald test, under the fitted errors
``count``           the most breaks whose evidence pays
``short_regimes``   recent changes and outages, which no exact search proposes
``jumps``           crashes in a level that wanders
``suddenness``      steps against slow moves
``candidates``      all of that beside a trend of one degree
``comparison``      the degree that wins
``result``, ``fit`` what an estimator stores, and inference under the errors that chose it
``pvalues``         p-values that allow for the search
==================  ========================================================================

Other models build on that choice: ``likelihoods`` for the families, and ``shared`` with
``shared_evidence`` for several responses. They, and kinks, count their changes by ``ratios``.
"""
