"""Data sets with seasons, counts, changing variances, panels, thresholds and kinks."""

from typing import Any

from skbreaks.datasets._reading import documented, load


@documented
def load_air_passengers(*, return_X_y: bool = False) -> Any:
    """International airline passengers, in thousands, monthly, 1949 to 1960.

    Their logarithm has a trend, a yearly season and autocorrelated errors.

    Source: Box and Jenkins (1976), Time Series Analysis.

    >>> from skbreaks.datasets import load_air_passengers
    >>> load_air_passengers().data.shape
    (144, 0)
    """
    return load(load_air_passengers, "passengers", [], return_X_y)


@documented
def load_harvest(*, return_X_y: bool = False) -> Any:
    """Greenness (NDVI) of a pine plantation, from a satellite, 2000 to 2008.

    There are 23 images a year, each dated by the first of its 16 days. The trees were felled in
    August and September 2004.

    Source: NASA's MODIS, via R's bfast; Verbesselt, Hyndman, Newnham and Culvenor (2010), Remote
    Sensing of Environment 114.

    >>> from skbreaks.datasets import load_harvest
    >>> load_harvest().data.shape
    (199, 0)
    """
    return load(load_harvest, "ndvi", [], return_X_y)


@documented
def load_coal(*, return_X_y: bool = False) -> Any:
    """Disasters in British coal mines, annual counts, 1851 to 1962.

    The model is a Poisson mean, which falls after 1891.

    Source: Jarrett (1979), Biometrika 66, via R's boot.

    >>> from skbreaks.datasets import load_coal
    >>> load_coal().data.shape
    (112, 0)
    """
    return load(load_coal, "disasters", [], return_X_y)


@documented
def load_us_gdp_growth(*, return_X_y: bool = False) -> Any:
    """Growth of real US GDP, in percent a year, quarterly, 1959 to 2009.

    Its variance falls after 1984, which is known as the Great Moderation.

    Source: Federal Reserve Bank of St. Louis (FRED), via statsmodels; public domain.

    >>> from skbreaks.datasets import load_us_gdp_growth
    >>> load_us_gdp_growth().data.shape
    (202, 0)
    """
    return load(load_us_gdp_growth, "growth", [], return_X_y)


@documented
def load_yuan(*, return_X_y: bool = False) -> Any:
    """Daily returns of the Chinese yuan, in percent, July 2005 to July 2009.

    The regressors are the returns of the dollar, yen, euro and pound. Their coefficients and the
    errors' variance describe the exchange rate regime.

    Source: the Federal Reserve's H.10 rates, via R's fxregime; Zeileis, Shah and Patnaik (2010),
    Computational Statistics and Data Analysis 54.

    >>> from skbreaks.datasets import load_yuan
    >>> load_yuan().data.shape
    (1014, 4)
    """
    return load(load_yuan, "CNY", ["USD", "JPY", "EUR", "GBP"], return_X_y)


@documented
def load_grunfeld(*, return_X_y: bool = False) -> Any:
    """Investment of ten US firms, annual, 1935 to 1954: a panel in one long table.

    The regressors are market ``value`` and the ``capital`` stock. ``data`` also has the label
    ``firm``, which is meant for ``effects``.

    Source: Grunfeld (1958), The Determinants of Corporate Investment; public domain.

    >>> from skbreaks.datasets import load_grunfeld
    >>> load_grunfeld().data.shape
    (200, 3)
    """
    return load(load_grunfeld, "inv", ["value", "capital", "firm"], return_X_y)


@documented
def load_durlauf_johnson(*, return_X_y: bool = False) -> Any:
    """Growth of 96 countries from 1960 to 1985, a cross-section.

    The regressors are the logarithms of GDP per head in 1960, the investment share, population
    growth and schooling. ``frame`` has two threshold variables, ``GDP1960`` and ``Literacy``.

    Source: Durlauf and Johnson (1995), Journal of Applied Econometrics 10, via R's thrreg; Hansen
    (2000), Econometrica 68.

    >>> from skbreaks.datasets import load_durlauf_johnson
    >>> load_durlauf_johnson().data.shape
    (96, 4)
    """
    return load(
        load_durlauf_johnson,
        "GDPGwth",
        ["LogGDP1960", "LogInvGDP", "LogPopGwth", "LogSchool"],
        return_X_y,
    )


@documented
def load_stagnant(*, return_X_y: bool = False) -> Any:
    """Height of a stagnant band of water against its rate of flow, both as logarithms.

    The 28 measurements lie on a line with one kink.

    Source: Bacon and Watts (1971), Biometrika 58, via R's segmented.

    >>> from skbreaks.datasets import load_stagnant
    >>> load_stagnant().data.shape
    (28, 1)
    """
    return load(load_stagnant, "y", ["x"], return_X_y)


@documented
def load_uk_casualties(*, return_X_y: bool = False) -> Any:
    """Car drivers, front and rear passengers killed or seriously injured in Britain, by month.

    The three are the columns of the target, from 1969 to 1984. Seat belts became compulsory in the
    front seats on 31 January 1983. Source: Harvey and Durbin (1986), *The effects of seat belt
    legislation on British road casualties*.

    >>> from skbreaks.datasets import load_uk_casualties
    >>> load_uk_casualties().target.shape
    (192, 3)
    """
    return load(load_uk_casualties, ["drivers", "front", "rear"], [], return_X_y)
