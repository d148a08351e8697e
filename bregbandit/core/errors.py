"""The errors and warnings that the package raises on purpose."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_NOT_USERS = os.path.dirname(os.path.dirname(__file__)), "<string>", contextlib.__file__
_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class InputError(ValueError):
    """A user's mistake. The message names the value and the cause; nothing was changed."""


class MissingColumnError(InputError):
    """A table has no column of that name."""


class UnsuitedError(InputError):
    """An agent or method was given a family or problem that it is not defined for."""


class UnsuitedActionsError(UnsuitedError):
    """An agent cannot make the kind of action that a problem takes."""


class LibraryError(ImportError):
    """An installed library lacks something that is needed. The message says what to install."""


class MetricError(Exception):
    """A metric cannot be measured. The runs go on without it."""

    def __init__(self, metric: str, reason: str, step: int | None = None):
        super().__init__(reason)
        self.step = step
        self.metric = metric  # Or RECOMMENDATION, for all that rest on `agent.recommend()`.


class NeedsPython(Exception):
    """Compiled code cannot be sure of doing what Python does, so the run is played as Python."""


RECOMMENDATION = "recommend()"


class AssumptionWarning(UserWarning):
    """The work goes ahead on an assumption that may not hold."""


@contextlib.contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """The warnings of a block, which its result will carry whatever the user's warning filters."""
    doubts: list[str] = []
    token = _doubts.set(doubts)
    try:
        yield doubts
    finally:
        _doubts.reset(token)


def warn(message: str) -> None:
    """Raise a doubt about the result that is being made."""
    doubts = _doubts.get()
    if doubts is not None and message not in doubts[-100:]:
        doubts.append(message)
    notify(message)


def notify(message: str) -> None:
    """Warn from the user's own line, however deep in the package the cause was found."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_NOT_USERS):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, AssumptionWarning, stacklevel=level)
