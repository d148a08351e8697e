"""What, besides its seeds, a run of a user's code may depend on."""

import contextlib
import functools
import pickle
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle

from bregbandit.core.sources import is_library
from bregbandit.core.usercode.copying import GENERATORS
from bregbandit.core.usercode.fingerprint import fingerprint
from bregbandit.core.usercode.global_generators import GLOBALS, GlobalGenerators
from bregbandit.core.usercode.snapshots import snapshot

_CLOCKS = {"time", "time_ns", "perf_counter", "perf_counter_ns", "monotonic", "process_time", "now"}
_SOURCES = {"default_rng", "RandomState", "Random", "SystemRandom", "seed", "urandom", "secrets"}
_CODE = (types.FunctionType, types.ModuleType, type, property, classmethod, staticmethod)


class Surroundings:
    """The values that some code reaches, and that outlive an agent or an environment."""

    def __init__(self, code: Any, options: dict[str, Any] | None = None):
        self._code, self._options = fingerprint(code), options or {}
        self._before = self._states()

    def _places(self) -> Iterator[tuple[str, Any]]:
        yield from ((f"the option {k}", v) for k, v in self._options.items())
        for each in self._code.objects:
            if isinstance(each, type) and each in self._code.classes:
                named = ((k, v) for k, v in vars(each).items() if not k.startswith(("__", "_abc")))
                yield from ((f"the class attribute {each.__name__}.{k}", v) for k, v in named)
            elif isinstance(each, types.ModuleType) and not is_library(each.__name__):
                named = ((k, v) for k, v in vars(each).items() if k in self._code.names)
                yield from ((f"the global {k}", v) for k, v in named)
            elif isinstance(each, functools.partial):
                yield from ((f"the option {k}", v) for k, v in each.keywords.items())
            elif isinstance(each, types.FunctionType) and not is_library(each.__module__):
                yield from self._places_of(each)

    def _places_of(self, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        code, scope, name = function.__code__, function.__globals__, function.__qualname__
        yield from ((f"the global {k}", scope[k]) for k in sorted(self._code.names & scope.keys()))
        names = code.co_varnames[: code.co_argcount][::-1]
        defaults = dict(zip(names, (function.__defaults__ or ())[::-1], strict=False))
        for key, value in (defaults | (function.__kwdefaults__ or {})).items():
            yield f"the default argument {key} of {name}", value
        for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It is empty.
                yield f"the enclosing function's variable {key}", cell.cell_contents

    def _states(self) -> dict[str, tuple[int, bool]]:
        """For each place, a hash, and whether it is a generator."""
        states, reached = {}, set(map(id, self._code.objects))
        for place, value in dict(self._places()).items():
            # A global may only share its name with an attribute.
            is_used = id(value) in reached or isinstance(
                value, (int, float, tuple, set, *GENERATORS)
            )
            if is_used and not isinstance(value, _CODE):
                states[place] = hash(_pickled(value)), isinstance(value, GENERATORS)
        return states

    def changed(self) -> dict[str, bool]:
        """The places that have changed since it was made, and whether each is a generator."""
        now = self._states()
        return {place: now[place][1] for place in now if now[place] != self._before.get(place)}

    def cause(self) -> str:
        """Of two runs that differ though their seeds do not."""
        changed = self.changed()
        if kept := [place for place, is_generator in changed.items() if not is_generator]:
            return (
                f"It probably keeps state from run to run, in {' or '.join(kept[:3])}: make that "
                "anew for each run, as an attribute of self"
            )
        if changed:
            return (
                f"It draws from {next(iter(changed))}, which no run's seed reaches, and of which "
                "each worker gets a copy: make the generator from the argument `seed`"
            )
        names = self._code.names
        guesses = ["reads the clock"] * bool(names & _CLOCKS)
        guesses += ["makes a generator with no seed"] * bool(names & _SOURCES)
        guess = " or ".join(guesses) or "depends on a file, a library's state or objects' addresses"
        return f"It probably {guess}: draw all randomness from the argument `seed`"


def _pickled(value: Any) -> Any:
    with contextlib.suppress(Exception):
        return cloudpickle.dumps(value)
    with contextlib.suppress(Exception):
        return repr(value)
    return None


def streams_of(agent: Any, generators: GlobalGenerators) -> dict[Any, str]:
    """The state of each generator that an agent can draw from, and what to call it."""
    copies: dict[int, Any] = {}
    snapshot(agent, copies, largest=0)
    held = [part for part in copies.values() if isinstance(part, GENERATORS)]
    held = [part for part in held if part not in GLOBALS.values()]
    state = generators.state()
    streams = {_state_of(part): "a generator that it holds" for part in held}
    return streams | {state[1:3]: "np.random", state[3:]: "the module random"}


def _state_of(generator: Any) -> Any:
    with contextlib.suppress(NotImplementedError):  # The operating system's has none.
        return pickle.dumps(generator)
    return object()
