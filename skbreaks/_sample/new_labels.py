"""What the fitted effects say of a label that the fit has not seen, such as a new store.

Each function takes ``effects`` as an estimator's ``effects_`` has them. An average is given for
each of the sample's terms, and that of a seasonal cycle is 0.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special

from skbreaks._sample.sample import Sample


def _effects_of_rows(sample: Sample, effects: pd.Series) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each set of effects' place among the terms, and every used row's effect in it."""
    names = effects.index.get_level_values("term")
    coordinates = sample.of_used(sample.all_coordinates)
    for slot, term in enumerate(sample.terms):
        if term.is_effects:
            yield slot, effects.to_numpy()[names == term.name][term.slots(coordinates[:, slot])]


def average_effects(sample: Sample, effects: pd.Series) -> np.ndarray:
    """Give the mean of the used rows' effects."""
    averages = np.zeros(len(sample.terms))
    for slot, own in _effects_of_rows(sample, effects):
        averages[slot] = np.average(own, weights=sample.weights)
    return averages


def average_effects_under_link(
    sample: Sample,
    effects: pd.Series,
    predictor: np.ndarray,
    mean: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Give the effect that, if every used row had it, would leave their mean prediction as it is.

    ``predictor`` is their linear predictor, and ``mean`` inverts the link. The plain mean of the
    effects would be ruled by a label that has only zeros, whose own effect has no lower bound.
    """

    def excess(effect: float, own: np.ndarray) -> float:
        changes = mean(predictor + (effect - own)) - mean(predictor)
        return float(np.average(changes, weights=sample.weights))

    averages = np.zeros(len(sample.terms))
    for slot, own in _effects_of_rows(sample, effects):
        averages[slot] = optimize.brentq(excess, own.min(), own.max(), args=(own,))
    return averages


def new_label_variances(sample: Sample, effects: pd.Series, is_new: np.ndarray) -> np.ndarray:
    """Give each row's variance from its new labels, which the (rows, terms) ``is_new`` marks.

    A new label is one more draw from those seen. For G of them with a sample variance s^2, its
    distance from their mean is s (1 + 1/G)^(1/2) times Student's t with G - 1 degrees of freedom.
    This is the normal variance with the same 95% interval, and NaN if G is 1.
    """
    variances = np.zeros(len(is_new))
    names = effects.index.get_level_values("term")
    for slot in np.flatnonzero(is_new.any(axis=0)):
        seen = effects[names == sample.terms[slot].name]
        widening = special.stdtrit(len(seen) - 1, 0.975) / special.ndtri(0.975)
        variances[is_new[:, slot]] += seen.var() * (1 + 1 / len(seen)) * widening**2
    return variances
