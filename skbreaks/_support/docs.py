"""Parts of docstrings that several estimators share, so that they cannot drift apart."""

_AXIS_AND_FEATURES = """\
order_by : str, int or None, default="auto"
    The time axis. ``"auto"`` takes X's only date column, else a date index on X (on y if X has
    no index), else the order of the rows. A name or position takes that column, of dates or
    numbers, and a name may be an index level's; ``"index"`` takes the index; None takes the
    order of the rows.
features : list of str or int, default=None
    The columns that enter the regression. None takes all but the time axis and ``effects``;
    ``[]`` none.
missing : {"raise", "drop"}, default="raise"
    Whether rows with NaN or NaT are an error or are left out. Positions in the results count
    the rows as given."""

SHARED_DOCS = {
    "input": """\
fit_intercept : bool, default=True
    Whether to add an intercept. X needs no constant column.
"""
    + _AXIS_AND_FEATURES,
    "axis_and_features": _AXIS_AND_FEATURES,
    "trend": """\
trend : bool, default=False
    Whether to add the time axis, or the row number, as a last regressor named ``"trend"``.
    Dates count in days from the first row, and periods in periods.""",
    "seasonal": """\
seasonal : str, float, list or dict, default=None
    A cycle common to all regimes, or a list of them: ``"year"``, ``"week"``, ``"day"``, or a
    length in steps of the time axis (rows, where there is none). A cycle of at most 24 steps gets
    an effect for each, and any other three harmonics; ``{"year": 5}`` gives their number.""",
    "effects": """\
effects : str, int or list, default=None
    Columns or index levels of labels, such as stores. Each label gets its own intercept, common
    to all regimes. They are not regressors, and need no encoding.""",
    "multiplier_columns": """\
n_trials, exposure : str, default=None
    The column of X that holds each row's trials or exposure, in place of that argument of ``fit``.
    It is no regressor, and follows its rows through any split of the data.""",
    "weights": """\
weights : array-like of shape (n_samples,), default=None
    Precisions: a row's error variance is proportional to 1 / weight. Their scale does not
    matter, and a row of weight 0 counts as dropped.""",
    "effects_": """\
effects_ : pandas.Series
    The seasonal terms and the effects of labels, indexed by term and label; empty without any.""",
    "covariance": """\
cov_type : {"const", "HC0", "HC1", "HC2", "HC3", "HAC"}, default="const"
    What the errors may be: of constant variance, heteroskedastic (``"HC0"`` to ``"HC3"``), or
    also autocorrelated (``"HAC"``).""",
    "hac_lags": """\
hac_lags : int, default=None
    Lags of the Newey-West estimator for ``cov_type="HAC"``. None takes Andrews' kernel and
    bandwidth, after prewhitening.""",
    "segments": """\
min_size : float or int, default=0.15
    Least length of a regime, as a fraction of the sample or a number of rows. A fraction is
    lifted to one row more than the number of coefficients that change.
fixed : list of str or int, default=None
    Columns, ``"intercept"`` or ``"trend"``, whose coefficients are common to all regimes.""",
    "adjust": """\
adjust : bool, default=True
    Whether the data decide each parameter that is ``"auto"``. False gives the textbook's method,
    as strucchange has it: no trend or season, independent errors with the model's own variance,
    and regimes of at least 15% of the rows.""",
    "adjusted_segments": """\
min_size : "auto", float or int, default="auto"
    Least length of a regime, as a fraction of the sample or a number of rows. A fraction is
    lifted to one row more than the number of coefficients that change. ``"auto"`` is 0.15, but
    accepts a shorter regime whose evidence is clear.
fixed : list of str or int, default=None
    Columns, ``"intercept"`` or ``"trend"``, whose coefficients are common to all regimes.""",
    "adjusted_covariance": """\
cov_type : {"auto", "const", "HC0", "HC1", "HC2", "HC3", "HAC"}, default="auto"
    What the errors may be, for the number of breaks too: of constant variance and without
    outliers, heteroskedastic (``"HC0"`` to ``"HC3"``), or also autocorrelated (``"HAC"``).
    ``"auto"`` takes the standard errors from a model of the errors that the residuals show.""",
    "adjusted_trend": """\
trend : "auto" or bool, default="auto"
    ``"auto"`` adds a polynomial in time that is common to the regimes, if the data have one.
    True gives each regime its own line, as a last regressor named ``"trend"``. Dates count in
    days, and periods in periods.""",
    "adjusted_seasonal": """\
seasonal : "auto", None, str, float, list or dict, default="auto"
    A cycle common to all regimes, or a list of them: ``"year"``, ``"week"``, ``"day"``, or a
    length in steps of the time axis (rows, where there is none). A cycle of at most 24 steps gets
    an effect for each, and any other three harmonics; ``{"year": 5}`` gives their number.
    ``"auto"`` takes those of the calendar's that the data have, and needs an axis of dates.""",
    "adjustments": """\
adjustments_ : tuple of str
    What the fit has allowed for unasked: any of ``"trend"``, ``"season"``, ``"autocorrelation"``,
    ``"unequal variances"``, ``"outliers"``, ``"overdispersion"`` and ``"common shocks"``.
outliers_ : ndarray of bool of shape (n_samples,)
    The spikes that were set aside. They have no part in ``coef_``, ``rss_`` or the standard
    errors.""",
    "search": """\
n_breaks : int, default=None
    Number of breaks. None lets ``criterion`` choose.
criterion : {"bic", "cbic", "aic", "lwz", "sequential"}, default="bic"
    An information criterion (``"cbic"`` is a cautious BIC), or Bai and Perron's tests of one more
    break at the significance level ``alpha``.
max_breaks : int, default=None
    Most breaks to consider. None takes as many as ``min_size`` admits.
alpha : float, default=0.05
    Significance level of the tests of ``criterion="sequential"``.
pvalue_method : {"auto", "bootstrap", "asymptotic"}, default="auto"
    Where their p-values come from; see :class:`BaiPerronTest`. ``"auto"`` resamples where the
    limiting distributions fail, as with a robust ``cov_type`` or a trend.
n_resamples : int, default=999
    Resamples for each test of the bootstrap.
random_state : int, Generator, RandomState or None, default=0
    Seed of the bootstrap.
n_jobs : int, default=None
    Threads for a long search. The result does not depend on it.
verbose : int, default=0
    If positive, a long search reports its progress on standard error.""",
    "breaks": """\
breakpoints_ : ndarray of shape (n_breaks,)
    The number of rows before each break, in time order.
break_dates_ : pandas.Index of shape (n_breaks,)
    The last date of each regime but the final one.
n_breaks_ : int
    Number of breaks.""",
    "regimes": """\
coef_ : ndarray of shape (n_breaks + 1, n_regressors)
    Each regime's coefficients; 0 where it cannot identify one.
intercept_ : ndarray of shape (n_breaks + 1,)
    Each regime's intercept.
regressor_names_ : ndarray of shape (n_regressors,)
    Names of the columns of ``coef_``.""",
    "fitted_rows": """\
fitted_values_ : ndarray of shape (n_samples,)
    The fit, in the order of the rows given; NaN for a dropped row.
residuals_ : ndarray of shape (n_samples,)
    y less the fit, likewise.
labels_ : ndarray of shape (n_samples,)
    Each row's regime, from 0.
min_size_ : int
    ``min_size`` as a number of rows.""",
    "rss": """\
rss_ : float
    The sum of the squared residuals, each times its weight.""",
    "test_results": """\
statistic_ : float
    The test statistic.
pvalue_ : float
    Its p-value.
critical_value_ : float
    The statistic above which the test rejects at the significance level ``alpha``.
reject_ : bool
    Whether ``pvalue_ < alpha``.""",
    "peak": """\
breakpoint_ : int
    The number of rows before the point where the evidence peaks.
break_date_ : object
    The date of the last of those rows.""",
    "columns_seen": """\
n_features_in_ : int
    Number of columns of X seen in ``fit``.
feature_names_in_ : ndarray of shape (`n_features_in_`,)
    Their names, if all are strings.""",
}
