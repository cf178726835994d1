"""P-values of R's statistics, by importance sampling that shares no code with the package.

Run it as ``python benchmarks/tails.py``; it rewrites ``tests/simulated_pvalues.json``. Each path is
white noise plus a push towards the statistic, and counts by its likelihood ratio, so a p-value of
1e-16 comes out as precisely as one of 0.01: to about 2%.
"""

import json
import runpy
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

STEPS, PATHS, BATCH = 400, 20_000, 1000
OVERSHOOT = 0.5826  # by which a maximum exceeds that on a grid, in steps' standard deviations
TESTS = Path(__file__).parents[1] / "tests"


def linear_map(limit: str, span: tuple[float, float], bandwidth: float | None) -> np.ndarray:
    """The (points, steps) matrix that makes the process of standard normal steps."""
    times = np.arange(STEPS + 1) / STEPS
    paths = np.tri(STEPS + 1, STEPS, -1) / np.sqrt(STEPS)
    if not limit.startswith("motion"):
        paths = paths - times[:, None] * paths[-1]
    if bandwidth is not None:
        width = round(bandwidth * STEPS)
        return paths[width:] - paths[:-width]
    if limit != "F":
        return paths[1:-1]
    inner = slice(round(span[0] * STEPS), round(span[1] * STEPS) + 1)
    return paths[inner] / np.sqrt(times[inner] * (1 - times[inner]))[:, None]


@cache
def tail(x: float, summary: str, k: int, *process) -> float:
    """P(summary > x), for the "max", "mean" or "exp" of a k-dimensional process's squared norm."""
    rng, matrix = np.random.default_rng(0), linear_map(*process)
    if summary == "mean":  # push along the first eigenfunction
        _, sizes, pushes = np.linalg.svd(matrix / np.sqrt(len(matrix) + (process[0] != "F")))
        pushes, squares = pushes[:1], (x - k * (sizes[1:] ** 2).sum()) / sizes[:1] ** 2
    else:
        variances = (matrix**2).sum(axis=1)
        pushes = (matrix / np.sqrt(variances)[:, None])[::4]
        squares = (x if summary == "max" else 2 * x + 3) / variances[::4]
    radii = np.sqrt(np.maximum(squares - k, 0.01))
    shares = special.softmax(-(radii**2) / 2)
    pushes, radii, shares = (part[shares > 1e-6] for part in (pushes, radii, shares))
    shares /= shares.sum()
    steps = np.linalg.norm(np.diff(matrix, axis=0, append=matrix[-2:-1]), axis=1)
    total = 0.0
    for _ in range(PATHS // BATCH):
        chosen, direction = rng.choice(len(radii), BATCH, p=shares), rng.normal(size=(BATCH, k, 1))
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        noise = rng.normal(size=(BATCH, k, STEPS))
        noise += direction * (radii[chosen, None] * pushes[chosen])[:, None]
        reach = radii**2 * ((noise @ pushes.T) ** 2).sum(axis=1)
        ratios = special.hyp0f1(k / 2, reach / 4) @ (shares * np.exp(-(radii**2) / 2))
        norms = ((noise @ matrix.T) ** 2).sum(axis=1)
        if summary == "max":
            values = (np.sqrt(norms) + OVERSHOOT * steps).max(axis=1) ** 2
        elif summary == "mean":
            values = norms.sum(axis=1) / (len(matrix) + (process[0] != "F"))
        else:
            values = special.logsumexp(norms / 2, axis=1) - np.log(len(matrix))
        total += ((values > x) / ratios).sum()
    return total / PATHS


def pvalue(statistic: float, functional: str, grid) -> float:
    limit = "F" if functional == "supLM" else grid.limit
    process = limit, grid.span if limit == "F" else (0, 1), grid.bandwidth
    if functional == "max":  # of independent components
        return -np.expm1(grid.dimension * np.log1p(-tail(statistic**2, "max", 1, *process)))
    summary = {"meanL2": "mean", "aveF": "mean", "expF": "exp"}.get(functional, "max")
    return tail(statistic, summary, grid.dimension, *process)


def main() -> None:
    warnings.simplefilter("ignore")
    suite, results = runpy.run_path(str(TESTS / "test_strucchange.py")), {}
    for case in suite["CASES"]:
        if case["expect"].get("pvalue", {}).get("law") in ("table", "hansen"):
            test = suite["fitted"](case)
            statistic, outcome = round(case["expect"]["statistic"], 8), test._outcome
            results[case["id"]] = float(
                f"{pvalue(statistic, outcome.functional, outcome.grid):.3g}"
            )
            print(f"{case['id']}: {results[case['id']]}, ours {test.pvalue_:.3g}", flush=True)
    (TESTS / "simulated_pvalues.json").write_text(json.dumps(results, indent=0) + "\n")


if __name__ == "__main__":
    main()
