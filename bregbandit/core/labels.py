"""Users' labels: their order as numbers, short forms that stay apart, and forms for a shell."""

import collections
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WHOLE = re.compile(r"[-+]?[0-9]{1,100}(\.0*)?")


def are_numbers(labels: Iterable[str]) -> bool:
    return all(map(_WHOLE.fullmatch, labels))


def number_arms(arms: Sequence[str]) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's arm as a number, and the labels: whole numbers by size, any others as text."""
    labels = sorted(set(arms))
    if are_numbers(labels):
        labels.sort(key=lambda label: int(label.partition(".")[0]))
    numbers = {label: number for number, label in enumerate(labels)}
    return np.fromiter(map(numbers.__getitem__, arms), np.intp, len(arms)), labels


def grouped(numbers: NDArray[Any]) -> NDArray[np.intp]:
    """The stable order that sorts small whole numbers. NumPy sorts narrow types much faster."""
    return np.argsort(numbers.astype(np.min_scalar_type(numbers.max())), kind="stable")


def for_shell(*words: str) -> str:
    """The words as a user would type them. The Command Prompt knows only double quotes."""

    def quoted(word: str) -> str:
        if sys.platform != "win32" or shlex.quote(word) == word:
            return shlex.quote(word)
        return subprocess.list2cmdline([f" {word}"]).replace(" ", "", 1)  # A space forces quotes.

    return " ".join(map(quoted, words))


def shortened(names: Sequence[object], longest: int) -> list[str]:
    """Printable names of about this length at most. Those that differ still do."""
    texts = [str(name) for name in names]
    short = {text: _cut(text, longest) for text in texts}
    for alike in _merged(short):  # Keep the part where they first differ.
        shared = os.path.commonprefix(alike)  # noqa: RUF071  These are not paths.
        start = max(len(shared) - longest // 4, longest // 3)
        for text in (text for text in alike if len(text) > longest):
            middle = text[start : start + longest - longest // 3 - 2]
            more = "\u2026" * (start + len(middle) < len(text))
            short[text] = _cut(f"{text[: longest // 3]}\u2026{middle}{more}", longest)
    for alike in _merged(short):
        short.update({text: f"{short[text]} ({number})" for number, text in enumerate(alike, 1)})
    return [short[text] for text in texts]


def _cut(text: str, longest: int) -> str:
    if len(text) > longest:  # The ends of a name say most: its stem, and a swept value.
        text = text[: longest // 2 - 1] + "\u2026" + text[-(longest // 2) :]
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _merged(short: dict[str, str]) -> list[list[str]]:
    groups = collections.defaultdict(list)
    for text, form in short.items():
        groups[form].append(text)
    return [alike for alike in groups.values() if len(alike) > 1]
