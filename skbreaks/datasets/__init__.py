"""Real data with known breaks, and a simulator."""

from skbreaks.datasets._applied import (
    load_air_passengers,
    load_coal,
    load_durlauf_johnson,
    load_grunfeld,
    load_harvest,
    load_stagnant,
    load_uk_casualties,
    load_us_gdp_growth,
    load_yuan,
)
from skbreaks.datasets._papers import (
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
    "load_air_passengers",
    "load_boston_homicide",
    "load_coal",
    "load_durab",
    "load_durlauf_johnson",
    "load_german_m1",
    "load_grossarl",
    "load_grunfeld",
    "load_harvest",
    "load_nhtemp",
    "load_nile",
    "load_real_interest",
    "load_seatbelt",
    "load_stagnant",
    "load_uk_casualties",
    "load_uk_driver_deaths",
    "load_us_ecm",
    "load_us_gdp_growth",
    "load_us_income_expenditure",
    "load_yuan",
    "make_breaks",
]
