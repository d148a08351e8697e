"""Checks on users' input. Each error names the value and the cause."""

import difflib
import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from bregbandit.core.errors import InputError

MAX_HORIZON = 10**12
MAX_ARMS = 10**6
LARGEST = 1e100  # Squares and long sums of accepted numbers stay finite.
LARGEST_FEATURE = 1e30  # So do the fourth powers that linear models form.


def number(name: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """`value` as a float in [low, high]."""
    if isinstance(value, (bool, np.bool_)) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    if not low <= cast(float, value) <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {shown(value)}")
    return float(value)


def positive(name: str, value: Any, low: float = 1 / LARGEST, high: float = LARGEST) -> float:
    if isinstance(value, numbers.Real) and not cast(float, value) > 0:
        raise InputError(f"{name} must be positive, not {shown(value)}")
    return number(name, value, low, high)


def whole(name: str, value: Any, low: int, high: float) -> int:
    """`value` as an int in [low, high]; 1e6 counts as whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    if not low <= int(value) <= high:
        allowed = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,.0f}"
        raise InputError(f"{name} must be {allowed}, not {shown(value)}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def check_delta(value: Any, name: str = "delta") -> float:
    if isinstance(value, numbers.Real) and not 0 < cast(float, value) < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, not {shown(value)}")
    return number(name, value, 1e-300, 1)


def check_c(value: Any) -> float:
    return positive("c", value, 1e-6, 1e12)


def check_horizon(value: Any) -> int:
    return whole("horizon", value, 1, MAX_HORIZON)


def floats(name: str, values: Any) -> NDArray[np.float64]:
    """Numbers of any shape as a new C-ordered array. Text is refused, even "1"."""
    try:
        if isinstance(values, Iterable) and not hasattr(values, "__len__"):
            values = list(values)
        if np.ma.is_masked(values):
            raise InputError(f"{name} has masked entries")
        array = np.asarray(values)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} must be numbers in rows of equal length") from None
    if array.dtype.kind not in "biuf":
        for value in array.ravel().tolist():
            if not isinstance(value, (numbers.Real, np.bool_)):
                raise InputError(f"{name} must be numeric, but holds {shown(value)}")
    try:
        return np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{name} holds a number too large for a float") from None


def finite(
    name: str, values: Any, ndim: int | None = None, largest: float = LARGEST
) -> NDArray[np.float64]:
    array = floats(name, values)
    if ndim is not None and array.ndim != ndim:
        kind = ("one number", "a list of numbers", "a matrix")[ndim]
        raise InputError(f"{name} must be {kind}, but has shape {array.shape}")
    if not (np.abs(array) <= largest).all():
        culprit = array[~(np.abs(array) <= largest)].flat[0]
        raise InputError(f"{name} must be finite (at most {largest:g}), but holds {culprit}")
    return array


def positive_definite(name: str, values: Any) -> NDArray[np.float64]:
    matrix = finite(name, values, ndim=2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be square, but has shape {matrix.shape}")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-9 * np.outer(scale, scale)).any():
        raise InputError(f"{name} must be symmetric")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise InputError(
            f"{name} must be positive definite, but has eigenvalue {least:g}"
        ) from None
    return matrix


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return value


def unknown(kind: str, value: Any, choices: Iterable[Any]) -> InputError:
    """The error for a mistyped name, with the nearest valid one."""
    names = {str(choice)[:100].lower(): choice for choice in itertools.islice(choices, 10_000)}
    nearest = difflib.get_close_matches(str(value)[:100].lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(str(name)[:100] for name in list(names.values())[:30])
    listed += ", ..." if len(names) > 30 else ""
    return InputError(f"unknown {kind} {shown(value)}.{hint} Choices: {listed or 'none'}")


def shown(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."
