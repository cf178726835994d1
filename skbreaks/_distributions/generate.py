"""Regenerate the shipped tables: `python -m skbreaks._distributions.generate [TABLE ...]`."""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skbreaks._distributions import exponential, monitoring, partitions, windows
from skbreaks._distributions.simulation import table_path

SIMULATORS: dict[str, Callable[[float], dict[str, Any]]] = {
    "windows": windows.simulate_table,
    "exponential": exponential.simulate_table,
    "monitoring": monitoring.simulate_table,
    "partitions": partitions.simulate_table,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Simulate and write the tables named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(SIMULATORS)}")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the paths drawn")
    parser.add_argument("--output", type=Path, help="a folder to write to instead of the package")
    options = parser.parse_args(arguments)
    if unknown := set(options.tables) - set(SIMULATORS):
        parser.error(f"no table is called {', '.join(sorted(unknown))}")
    for name in options.tables or SIMULATORS:
        started = time.process_time()
        path = table_path(name)
        if options.output:
            path = options.output / path.name
        np.savez_compressed(path, **SIMULATORS[name](options.effort))
        print(f"{path.name}: {path.stat().st_size} bytes, {time.process_time() - started:.0f} s")


if __name__ == "__main__":
    main()
