"""Warnings that point at the user's line, and that a batch job can collect."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self

from skbreaks._support.storage import record

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class AssumptionWarning(UserWarning):
    """The data clearly violate an assumption behind a reported change, or behind a monitor.

    The message names the evidence, and a call that is robust to it.

    Examples
    --------
    >>> import warnings
    >>> from skbreaks import AssumptionWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AssumptionWarning)  # such a fit then raises
    """


@record("caveat")
@dataclass(frozen=True)
class Caveat:
    """The text of an ``AssumptionWarning``, as a fit stores it for its plot and its summary."""

    note: str
    message: str


class Message(str):
    """The text of a collected warning, with its category."""

    category: type[Warning]

    def __new__(cls, text: str, category: type[Warning] = UserWarning) -> Self:
        message = super().__new__(cls, text)
        message.category = category
        return message


# warnings.catch_warnings changes global state, so it cannot serve jobs that run on threads.
_collector: ContextVar[list[Message] | None] = ContextVar("collector", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, from the first caller outside the package."""
    collected = _collector.get()
    if collected is not None:
        collected.append(Message(message, category))
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[Message]]:
    """Gather the package's warnings in a list in place of issuing them."""
    collected: list[Message] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
