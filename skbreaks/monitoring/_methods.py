"""The monitor's methods, and the choices that shape their processes."""

from typing import NamedTuple

from skbreaks._linear.covariance import Covariance
from skbreaks._sample.positions import rows_in
from skbreaks._support import validate


class MonitoringMethod(NamedTuple):
    """Whether a process follows estimates or residuals, and a window or the whole past."""

    estimates: bool
    moving: bool
    is_glr: bool = False  # it follows windows of every length


METHODS = {
    "OLS-CUSUM": MonitoringMethod(estimates=False, moving=False),
    "OLS-MOSUM": MonitoringMethod(estimates=False, moving=True),
    "RE": MonitoringMethod(estimates=True, moving=False),
    "ME": MonitoringMethod(estimates=True, moving=True),
    "GLR": MonitoringMethod(estimates=False, moving=False, is_glr=True),
}


class ProcessSpec(NamedTuple):
    """The user's choices that shape a process."""

    method: MonitoringMethod
    bandwidth: float
    rescale: bool
    covariance: Covariance
    follows_std: bool = False  # whether the boundary follows the process's standard deviation
    alternative: str = "two-sided"

    def width(self, n: int, k: int) -> int | None:
        """Give the rows in a moving window, for a history of n rows and k coefficients."""
        if not self.method.moving:
            return None
        if not validate.is_row_bandwidth(self.bandwidth):
            return max(rows_in(self.bandwidth, n), k + 1)
        fewest = k + 1 if self.method.estimates else 2
        if not fewest <= self.bandwidth <= n:
            raise ValueError(
                f"bandwidth={self.bandwidth} rows does not suit a history of n_samples={n} with "
                f"{k} coefficient(s). Give from {fewest} to {n} rows."
            )
        return int(self.bandwidth)
