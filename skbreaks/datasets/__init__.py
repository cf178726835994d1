"""Real data with known breaks, and a simulator."""

from skbreaks.datasets._loaders import (
    load_boston_homicide,
    load_durab,
    load_german_m1,
    load_grossarl,
    load_nhtemp,
    load_nile,
    load_real_interest,
    load_seatbelt,
    load_uk_driver_deaths,
    load_us_ecm,
    load_us_income_expenditure,
)
from skbreaks.datasets._simulate import make_breaks

__all__ = [
    "load_boston_homicide",
    "load_durab",
    "load_german_m1",
    "load_grossarl",
    "load_nhtemp",
    "load_nile",
    "load_real_interest",
    "load_seatbelt",
    "load_uk_driver_deaths",
    "load_us_ecm",
    "load_us_income_expenditure",
    "make_breaks",
]
