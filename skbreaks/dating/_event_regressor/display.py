"""From a fit to the plain data that its plot draws."""

import numpy as np
import pandas as pd

from skbreaks.dating._event_regressor.story import Story
from skbreaks.dating._event_regressor.tables import component_table
from skbreaks.plotting import EventsDisplay

_MOST_CYCLES_DRAWN = 30  # more merge into a solid block


def events_display(story: Story, components: bool, note: str | None) -> EventsDisplay:
    """Gather the series, its level and its events, in y's units."""
    sample = story.sample
    parts = story.parts
    series = parts.series
    seasons = zip(parts.estimates.model.seasons, series.repeats, strict=True)
    is_adjusted = any(
        season.n_waves and repeats > _MOST_CYCLES_DRAWN for season, repeats in seasons
    )
    removed = parts.season if is_adjusted else np.zeros(series.n)
    table = component_table(sample, parts)
    observed = pd.Series(
        parts.series.in_units(series.response - removed), table.index, name=sample.target_name
    )
    # An outlier is marked, and a line through it would only add a spike.
    shocks = parts.sum_of(*parts.places("shock"))
    fitted = parts.level + parts.regressors + shocks + parts.season - removed
    events = pd.DataFrame(
        [
            (
                e.kind,
                e.start,
                e.start if e.end is None else e.end,
                e.earliest,
                e.latest,
                story.date(e.start),
            )
            for e in sorted(story.events, key=story.magnitude, reverse=True)
        ],
        columns=["kind", "start", "end", "earliest", "latest", "label"],
    )
    if series.is_log:
        table = table.rename(columns=lambda name: f"{name} (log)")
    has_any = table.any().to_numpy() | (np.arange(table.shape[1]) == 0)
    return EventsDisplay(
        observed,
        parts.series.in_units(parts.level + shocks),
        events,
        fitted=parts.series.in_units(fitted)
        if (fitted - shocks - parts.level).std() > 1e-9 * fitted.std()
        else None,
        is_adjusted=is_adjusted,
        components=table.loc[:, has_any] if components else None,
        note=note,
    )
