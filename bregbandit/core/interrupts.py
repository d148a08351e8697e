"""Ctrl-C that arrives inside a finaliser, where Python would print it and carry on."""

import _thread
import sys
import threading
from typing import Any


def keep_interrupts() -> None:
    """Only for processes that are the package's own."""
    sys.unraisablehook = _raise_again


def _raise_again(unraisable: Any) -> None:
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()  # By then the finaliser has ended.
    else:
        sys.__unraisablehook__(unraisable)
