"""Why a user's code cannot be compiled, in a line or two, and what to write instead."""

import linecache
import re
from collections.abc import Iterable
from types import CodeType
from typing import Any, NamedTuple

from bregbandit.core.jit.internals import TypingError

# Numba wraps an error in more text at each level of calls, so ours is fenced off to be found again.
_REASON = re.compile("\x02(.*?)\x03", re.DOTALL)
_LOCATED = re.compile("\x04(.*?)\x05", re.DOTALL)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")

SUBJECT = "\x06"  # In a reason, it becomes what the user wrote there, such as `self.rng.zipf`.
ELSEWHERE = "do it in __init__, or write a loop"
SHARED_GENERATOR = (
    "is a generator that all runs share, so they could not be repeated: in __init__ set "
    "self.rng = np.random.default_rng(seed), and draw from that"
)
_INSTEAD = {
    "setattr": "assign the attribute by its name",
}
_ONLY = {
    "CompiledFamily": "a compiled family has only kl, bregman, mean, from_mean, natural, estimate, "
    "statistic and sample: read the rest in __init__",
    **dict.fromkeys(
        ("CompiledDiscrete", "CompiledMultiDiscrete", "CompiledBox"),
        "a compiled space has only its sizes, bounds and contains()",
    ),
}
_NAMES = {"float64": "float", "int64": "int", "unicode_type": "str", "none": "None"}


class Refusal(TypingError):
    """Raised while compiling, with what is wrong and what to write instead."""

    def __init__(self, reason: str, loc: Any = None):
        super().__init__(f"\x02{reason}\x03", loc=loc)

    @classmethod
    def within(cls, error: Exception) -> "Refusal | None":
        """The one that led to an error of Numba's, if one did."""
        found = _REASON.search(str(error))
        return cls(found[1]) if found else None


class Obstacle(NamedTuple):
    reason: str
    code: CodeType | None = None
    line: int = 0  # Zero if it is not in a user's code.

    def __str__(self) -> str:
        if not (self.code and self.line):
            return self.reason.replace(SUBJECT, "it")
        source = linecache.getline(self.code.co_filename, self.line).strip()
        names = self.code.co_qualname.split(".")
        name = next((each for each in reversed(names) if not each.startswith("<")), names[-1])
        where = f"{self.code.co_filename}, line {self.line}, in {name}"
        return "\n    ".join(filter(None, [where, source])) + f"\n  {self.reason}"


def listed(obstacles: Iterable[Obstacle]) -> str:
    """What follows "cannot be compiled"."""
    ordered = sorted(
        obstacles, key=lambda each: (each.code.co_filename, each.line) if each.code else ("", 0)
    )
    texts = list(dict.fromkeys(map(str, ordered)))
    return (
        f": {texts[0]}" if len(texts) == 1 else "\n".join([f", for {len(texts)} reasons:", *texts])
    )


def unavailable(name: str, owner: Any = None) -> str:
    cls = getattr(getattr(owner, "instance_class", None), "__name__", "")
    instead = _ONLY.get(cls) or _INSTEAD.get(name, ELSEWHERE)
    return f"{SUBJECT} is not available in compiled code: {instead}"


def located(error: Exception, code: CodeType | None) -> TypingError:
    """An error of Numba's as a finished message, placed in this function if it is a user's."""
    if inner := _LOCATED.search(str(error)):
        return TypingError(inner[0])
    if code is None:
        return Refusal(reason(error))
    place = getattr(error, "loc", None)
    is_here = place is not None and place.filename == code.co_filename
    line = (is_here and place.line) or code.co_firstlineno  # type: ignore[union-attr]
    return TypingError(f"\x04{Obstacle(reason(error).replace(SUBJECT, 'it'), code, line)}\x05")


def reason(error: Exception) -> str:
    text = _COLOUR.sub("", str(error))
    if ours := _LOCATED.search(text) or _REASON.search(text):
        return ours[1]
    first = (
        re.sub(r"Failed in \w+ mode pipeline \(step: .*\)\n", "", text).strip().partition("\n")[0]
    )
    return f"Numba cannot compile it ({first[:160]}): write it in a simpler way"


def plain_words(kind: Any) -> str:
    """A Numba type as a user would say it."""
    text = re.sub(r"(?:readonly )?array\((\w+), (\d)d, \w\)", r"a \2-d \1 array", str(kind))
    text = re.sub(r"Literal\[(\w+)\]\(.*?\)", r"\1", text)
    text = re.sub(r"Optional(?:Type)?\((.*?)\)", r"\1 or None", text)
    text = re.sub(r"list\((.*?)\)<iv=None>", r"a list of \1", text)
    text = re.sub(r"(\w+)\.\d+", r"\1", text)  # An object's class, with its serial number.
    text = re.sub(r"Compiled(\w+)\(.*", r"a \1", text)
    text = re.sub(r"(slice|range)\S*", r"a \1", text)
    text = re.sub(r"\w+", lambda word: _NAMES.get(word[0], word[0]), text)
    return text if len(text) <= 90 else text[:87] + "..."
