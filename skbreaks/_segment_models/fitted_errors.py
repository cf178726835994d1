"""What a fit's errors may be, given its sample and what the user has left to the data."""

import numpy as np

from skbreaks._background.errors import ErrorCandidates
from skbreaks._background.panels import PanelCandidates
from skbreaks._background.variances import VarianceCandidates
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import runs_in_time
from skbreaks._segment_models.search_result import Adjustment


def error_candidates(sample: Sample, adjustment: Adjustment) -> ErrorCandidates:
    """Give the errors that the adjustment allows, and that such rows can have."""
    variances = None
    if adjustment.variances:
        regressors = sample.design
        # A shock to a rate matters the more, the more counts a row has, which its weight tells.
        if adjustment.by_likelihood and sample.weights is not None:
            # In single precision, weights that differ only by rounding have one rank.
            regressors = np.column_stack([regressors, sample.weights.astype(np.float32)])
        variances = VarianceCandidates(regressors, sample.tie_edges)
    in_time = runs_in_time(sample)
    may_correlate = adjustment.autocorrelation and in_time
    if in_time and sample.tie_edges is not None:
        return PanelCandidates(may_correlate, variances, sample.tie_edges, sample.groups)
    return ErrorCandidates(may_correlate, variances, may_be_latent=adjustment.by_likelihood)
