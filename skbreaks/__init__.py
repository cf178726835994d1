"""Structural change in regression models, as scikit-learn estimators."""

from skbreaks import datasets, plotting
from skbreaks._support.warn import AssumptionWarning
from skbreaks.dating._auto import AutoBreakpointRegressor
from skbreaks.dating._bai_perron import BaiPerronTest
from skbreaks.dating._event_regressor.estimator import EventRegressor
from skbreaks.dating._generalized import GeneralizedBreakpointRegressor
from skbreaks.dating._kink_regressor.estimator import KinkRegressor
from skbreaks.dating._multi_output.estimator import MultiOutputBreakpointRegressor
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._transformer import BreakFactorTransformer
from skbreaks.intervention._impact import impact
from skbreaks.intervention._result import ImpactResult
from skbreaks.monitoring._monitor import StructuralChangeMonitor
from skbreaks.screening import screen
from skbreaks.stability._m_fluctuation import MFluctuationTest
from skbreaks.stability._recursive_residuals import recursive_residuals
from skbreaks.stability._structural_change import StructuralChangeTest

__version__ = "0.2.0"

__all__ = [
    "AssumptionWarning",
    "AutoBreakpointRegressor",
    "BaiPerronTest",
    "BreakFactorTransformer",
    "BreakpointRegressor",
    "EventRegressor",
    "GeneralizedBreakpointRegressor",
    "ImpactResult",
    "KinkRegressor",
    "MFluctuationTest",
    "MultiOutputBreakpointRegressor",
    "StructuralChangeMonitor",
    "StructuralChangeTest",
    "datasets",
    "impact",
    "plotting",
    "recursive_residuals",
    "screen",
]
