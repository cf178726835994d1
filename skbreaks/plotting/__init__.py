"""What the estimators' ``plot`` methods return. matplotlib is imported when one is drawn."""

from skbreaks.plotting._dating import PathDisplay, SegmentsDisplay
from skbreaks.plotting._events import EventsDisplay
from skbreaks.plotting._impact import ImpactDisplay
from skbreaks.plotting._process import ProcessDisplay
from skbreaks.plotting._responses import ResponsesDisplay

__all__ = [
    "EventsDisplay",
    "ImpactDisplay",
    "PathDisplay",
    "ProcessDisplay",
    "ResponsesDisplay",
    "SegmentsDisplay",
]
