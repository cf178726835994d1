"""The move that changes the trend and the drift."""

from collections.abc import Iterator
from dataclasses import replace

from skbreaks._events.fit import EventFit
from skbreaks._events.model import EventModel


def change_terms(fit: EventFit) -> Iterator[EventModel]:
    """Propose another trend or drift, and a drift in place of the kinks."""
    model = fit.model
    for trend in fit.space.trends:
        yield replace(model, trend=trend)
    for drift in fit.space.drifts:
        yield replace(model, drift=drift)
    if model.drift:
        yield replace(model, trend=fit.space.trends[-1], drift=fit.space.drifts[0])
    if "smooth" in fit.space.drifts and (model.trend or model.of_kind("slope")):
        unbent = model.changed(drop=model.of_kind("slope"))
        yield replace(unbent, trend=fit.space.trends[0], drift="smooth")
