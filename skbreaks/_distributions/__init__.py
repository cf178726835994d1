"""Null distributions: p-values and critical values.

B is a Brownian bridge with k independent components and W a Brownian motion. Every distribution is
the continuous-time limit, but for the GLR monitor's. `docs/p-values.md` gives each one's method and
measured accuracy.
"""

from skbreaks._distributions.bai_perron import (
    double_max,
    multiple_sup_f,
    sequential_sup_f,
    weighted_double_max,
)
from skbreaks._distributions.base import Distribution
from skbreaks._distributions.closed_forms import (
    bridge_max,
    bridge_max_l2,
    bridge_range,
    chi_squared,
    fisher,
    motion_linear_max,
    motion_range,
)
from skbreaks._distributions.crossing import (
    bridge_weighted_max,
    motion_weighted_max,
    ordinal_max,
    sup_f,
)
from skbreaks._distributions.custom_functional import simulated_functional
from skbreaks._distributions.exponential import exp_f
from skbreaks._distributions.glr import glr_critical_value
from skbreaks._distributions.monitoring import monitoring_critical_value
from skbreaks._distributions.quadratic_forms import ave_f, bridge_mean_l2
from skbreaks._distributions.windows import (
    bridge_window_max,
    bridge_window_range,
    motion_window_max,
    motion_window_range,
)
