"""Structural change in regression models, as scikit-learn estimators."""

from skbreaks import datasets, plotting
from skbreaks.dating._bai_perron import BaiPerronTest
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._transformer import BreakFactorTransformer

__version__ = "0.1.0"

__all__ = ["BaiPerronTest", "BreakFactorTransformer", "BreakpointRegressor", "datasets", "plotting"]
