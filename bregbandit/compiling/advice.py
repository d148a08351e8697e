"""Why a user's code cannot be compiled, in a line or two, and what to write instead."""

import dis
import linecache
import re
from types import CodeType
from typing import Any

from bregbandit.core.jit.internals import TypingError
from bregbandit.core.sources import is_installed

# Numba wraps an error in more text at each level of calls, so ours is fenced off to be found again.
_REASON = re.compile("\x02(.*?)\x03", re.DOTALL)
_LOCATED = re.compile("\x04(.*?)\x05", re.DOTALL)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")

LOOP = "write a loop, or use NumPy on arrays"
OWN_GENERATOR = (
    "draws from a shared generator, so runs could not be repeated: in __init__ set "
    "self.rng = np.random.default_rng(seed), and draw from that"
)
_INSTEAD = {
    "einsum": "for x'Ax of each row x of X, write ((X @ A) * X).sum(axis=1)",
    "divide": "write np.where(b > 0, a / b, other)",
    "true_divide": "write np.where(b > 0, a / b, other)",
    "at": "write a loop",
    "max": "for the best arm, write int(np.argmax(values))",
    "min": "for the least, write int(np.argmin(values))",
    "tolist": "keep it as an array",
    "append": "make room for the horizon in __init__, and count how much is filled",
    "tile": "use np.repeat or broadcasting",
}
_NAMES = {"float64": "float", "int64": "int", "unicode_type": "str", "none": "None"}
_KNOWN = [
    (
        r"Unknown attribute '(\w+)' of type Compiled\w*Generator",
        "a compiled Generator has no {0}(): {instead}",
    ),
    (
        r"Unknown attribute '(\w+)' of type CompiledFamily",
        "a compiled family has only kl, bregman, mean, from_mean, natural, estimate, statistic and "
        "sample: read its {0} in __init__",
    ),
    (
        r"Unknown attribute '(\w+)' of type dict",
        "a dict with written-out keys has only [], get() and update(), not {0}",
    ),
    (
        r"Unknown attribute '(\w+)' of type Compiled(?:Discrete|MultiDiscrete|Box)",
        "a compiled space has only its sizes, bounds and contains(), not {0}",
    ),
    (r"Unknown attribute '(\w+)' of type (none)", "{0} is asked of something that is always None"),
    (
        r"Unknown attribute '(?:as_numpy_)?(\w+)'",
        "{0} is not available in compiled code: {instead}",
    ),
    (
        r"unsupported NumPy function 'numpy\.(?:\w+\.)*(\w+)'",
        "np.{0} is not available in compiled code: {instead}",
    ),
    (r"NameError: name '(\w+)' is not defined", "the name {0} is not defined: define or import it"),
    (r"Untyped global name '(\w+)'", "{0} is not available in compiled code: {instead}"),
    (
        r"Cannot unify (.+?) and (.+?) for '([^.']+)",
        "{2} is {0} in one place and {1} in another: give each a name of its own",
    ),
    (
        r"Can't unify return type",
        "it returns values of different kinds: return one kind everywhere",
    ),
    (
        r">>> (?:static_)?[gs]etitem\((.*)\)",
        "this indexing is not possible ({0}): an index must be an int",
    ),
    (
        r">>> (?:<ufunc ')?(\w+)(?:'>)?\((.*)\)",
        "{0} cannot take these arguments in compiled code ({1}): {instead}",
    ),
    (r"(?i)yield|generator", f"a generator expression cannot be compiled: put it in [], or {LOOP}"),
    (r"(?i)format spec|f-string", "formatted text cannot be compiled: use a plain string"),
    (r"IMPORT_NAME", "an import cannot be compiled: move it to the top of the file"),
    (r"(STORE|DELETE)_GLOBAL", "a global cannot be changed: keep it as an attribute of self"),
    (r"LOAD_SUPER_ATTR", "super() can only call a method: write Base.method(self, ...)"),
    (r"(?i)context manager|with statement", "only `with np.errstate(...)` can be compiled"),
    (r"(\w+)\(\) is recursive", "{0}() calls itself: write a loop"),
    (r"(\w+)\(\): (.*)", "{0}() cannot be called so in compiled code: {1}"),
]


class Refusal(TypingError):
    """Raised while compiling, with what is wrong and what to write instead."""

    def __init__(self, reason: str, loc: Any = None):
        super().__init__(f"\x02{reason}\x03", loc=loc)


def located(error: Exception, code: CodeType) -> TypingError:
    """The error as a finished message, placed in this function unless it has a place already."""
    text = _COLOUR.sub("", str(error))
    if inner := _LOCATED.search(text):
        if is_installed(code.co_filename) or not is_installed(inner[1].partition(", line")[0]):
            return TypingError(inner[0])
        text = f"\x02it calls a library that cannot be compiled: do it in __init__, or {LOOP}\x03"
    place = getattr(error, "loc", None)
    named = re.search(rf'{re.escape(code.co_filename)}",? (?:line |\()(\d+)', text)
    line = int(named[1]) if named else code.co_firstlineno
    refused = (each for each in dis.get_instructions(code) if f"({each.opname})" in text)
    line = next((each.positions.lineno or line for each in refused if each.positions), line)
    if place is not None and place.filename == code.co_filename and place.line:
        line = place.line
    source = linecache.getline(code.co_filename, line).strip()
    where = f"{code.co_filename}, line {line}, in {code.co_name}"
    return TypingError(
        "\x04" + "\n    ".join(filter(None, [where, source])) + f"\n  {_reason(text)}\x05"
    )


def message(error: Exception) -> str:
    found = _LOCATED.search(str(error))
    return found[1] if found else _reason(_COLOUR.sub("", str(error)))


def _reason(text: str) -> str:
    if ours := _REASON.search(text):
        return ours[1]
    text = re.sub(r"Failed in \w+ mode pipeline \(step: .*\)\n", "", text).strip()
    summary = text.partition('\nFile "')[0]
    for pattern, advice in _KNOWN:
        if found := re.search(pattern, summary):
            instead = _INSTEAD.get(
                found[1] if found.groups() else "", f"do it in __init__, or {LOOP}"
            )
            return advice.format(*map(plain_words, found.groups()), instead=instead)
    first = summary.partition("\n")[0][:160]
    return f"Numba cannot compile it ({first}): use numbers and NumPy arrays alone"


def plain_words(kind: Any) -> str:
    """A Numba type as a user would say it."""
    text = re.sub(r"array\((\w+), (\d)d, \w\)", r"a \2-d \1 array", str(kind))
    text = re.sub(r"Literal\[(\w+)\]\(.*?\)", r"\1", text)
    text = re.sub(r"Optional(?:Type)?\((.*?)\)", r"\1 or None", text)
    text = re.sub(r"\w+", lambda word: _NAMES.get(word[0], word[0]), text)
    return text if len(text) <= 90 else text[:87] + "..."
