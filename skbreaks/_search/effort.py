"""The limit on a search's work, and reports of its progress."""

import sys
import time


class Effort:
    """Reports progress."""

    def __init__(self, verbose: int = 0) -> None:
        self.verbose = verbose
        self._began = time.perf_counter()

    def report(self, message: str) -> None:
        """Write a line of progress to standard error, if asked to."""
        if self.verbose:
            print(f"[skbreaks {time.perf_counter() - self._began:.1f}s] {message}", file=sys.stderr)
