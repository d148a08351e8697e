"""The generators behind `np.random.beta` and `random.random`, with a state for each run."""

import contextlib
import random
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.random import get_bit_generator, set_bit_generator  # type: ignore[attr-defined]

from bregbandit.core.rng import derive_seed
from bregbandit.core.usercode import generator_memory as memory

Result = TypeVar("Result")
State = tuple[Any, bytes, bytes, bytes, float | None]

GLOBALS: dict[str, Any] = {
    "numpy": np.random.random.__self__,  # type: ignore[attr-defined]
    "python": random.random.__self__,  # type: ignore[attr-defined]
}
_PYTHON = GLOBALS["python"]
_NUMPY_MEMORY, _PYTHON_MEMORY = memory.of_numpy(GLOBALS["numpy"]), memory.of_python(_PYTHON)
_lock = threading.RLock()  # A process has one pair of them, whatever its threads.


class DrawnTooSoonError(Exception):
    """Something drew from generators whose seeding was put off. Its run must start again."""


class _NoSeed(np.random.bit_generator.ISeedSequence):
    """NumPy's own is slow, and the state that it gives would be replaced at once."""

    def generate_state(self, n_words: int, dtype: Any = None) -> Any:
        return [1] * n_words


class GlobalGenerators:
    """What `np.random` and `random` hold for one `owner`, such as the agent of a run.

    It is kept from run to run, and seeded again.
    """

    def __init__(self, seed: int = 0, owner: str = "agent"):
        self._owner, self._seed = owner, seed
        self._bits = self._twister = np.random.MT19937(_NoSeed())  # type: ignore[arg-type]
        self._numpy = np.random.RandomState(self._bits)
        self._python: Any = random.Random(0)
        self._bits_memory = memory.of_bits(self._bits)
        self._numpy_memory = memory.of_numpy(self._numpy)
        self._python_memory = memory.of_python(self._python)
        self._unseeded: State | None = None  # Its state, while seeding is put off.
        self.seed(seed)

    @property
    def numpy(self) -> np.random.RandomState:
        """It has the state while that is not installed, and so has `python`."""
        self.put_off_seeding(False)
        return self._numpy

    @property
    def python(self) -> random.Random:
        self.put_off_seeding(False)
        return self._python

    def put_off_seeding(self, is_put_off: bool) -> None:
        """Most code never draws, and seeding takes as long as a short run. See `call`."""
        was_put_off, self._unseeded = self._unseeded, self.state() if is_put_off else None
        if was_put_off:
            self.seed(self._seed)

    def seed(self, seed: int) -> None:
        """The streams are unlike any that the owner makes from the same seed."""
        self._seed = seed
        if self._unseeded:
            return
        derived = derive_seed(seed, self._owner, "global generators")
        self._use(self._twister)
        self._numpy.seed(derived % 2**32)
        self._python.seed(derived)
        if _installed is self:
            self._load()

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Inside, Python code draws from these states. The caller's are put back afterwards."""
        self.put_off_seeding(False)
        with _lock:
            previous = _installed
            try:
                _install(self)
                yield
            finally:
                _install(previous)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The same for one call. It is quicker, and Ctrl-C may come at any point of it.

        If seeding is put off and the function draws, this raises `DrawnTooSoonError`.
        """
        with _lock:
            previous = _installed
            try:
                _install(self)
                return function(*arguments)
            finally:
                try:
                    _install(previous)
                except KeyboardInterrupt:
                    _install(previous)
                    raise
                has_drawn = self._unseeded and self._unseeded != self.state()
                if has_drawn and not isinstance(sys.exception(), KeyboardInterrupt):
                    raise DrawnTooSoonError

    def call_aside(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Whatever the function draws will be drawn again."""
        with _lock:
            before = self.state()
            try:
                return self.call(function, *arguments)
            finally:
                self.restore(before)

    def state(self) -> State:
        """It stays equal until something is drawn."""
        if _installed is self:
            self._save()
        return (
            self._bits,
            bytes(self._bits_memory),
            bytes(self._numpy_memory),
            bytes(self._python_memory),
            self._python.gauss_next,
        )

    def restore(self, state: State) -> None:
        self._use(state[0])
        self._bits_memory[:], self._numpy_memory[:], self._python_memory[:] = state[1:4]
        self._python.gauss_next = state[4]
        if _installed is self:
            self._load()

    def _use(self, bits: Any) -> None:
        """Anyone may have called `np.random.set_bit_generator`."""
        if bits is not self._bits:
            self._numpy.__init__(bits)  # type: ignore[misc]
            self._bits, self._bits_memory = bits, memory.of_bits(bits)

    def _save(self) -> None:
        if get_bit_generator() is not self._bits:
            self._use(get_bit_generator())
        self._numpy_memory[:], self._python_memory[:] = _NUMPY_MEMORY, _PYTHON_MEMORY
        self._python.gauss_next = _PYTHON.gauss_next

    def _load(self) -> None:
        set_bit_generator(self._bits)
        _NUMPY_MEMORY[:], _PYTHON_MEMORY[:] = self._numpy_memory, self._python_memory
        _PYTHON.gauss_next = self._python.gauss_next


_installed: Any = None  # It is None again for a moment at each change.
_CALLERS = _installed = GlobalGenerators()


def _install(generators: GlobalGenerators) -> None:
    global _installed
    if _installed is not generators:
        if _installed:
            _installed._save()
        _installed = None
        generators._load()
        _installed = generators


@contextlib.contextmanager
def outside_runs() -> Iterator[None]:
    """For users' code that belongs to no run, such as a file that is loaded. It too repeats."""
    with GlobalGenerators(owner="no run").installed():
        yield


def keep_away(libraries: set[str]) -> None:
    """Give the loaded modules of these libraries a `random` of their own, for good."""
    own = random.Random()
    methods = {name: getattr(own, name) for name in random.__all__ if hasattr(own, name)}
    stand_ins = {id(getattr(random, name)): method for name, method in methods.items()}
    stand_ins[id(random)] = types.SimpleNamespace(**vars(random) | methods)
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in libraries:
            scope = vars(module)
            scope |= {k: stand_ins[id(v)] for k, v in list(scope.items()) if id(v) in stand_ins}


def is_inside_a_run() -> bool:
    """Whether this thread has some installed, so that others would wait for it."""
    if not _lock.acquire(blocking=False):
        return False
    try:
        return _installed is not _CALLERS
    finally:
        _lock.release()


def wait_for_other_threads(seconds: float) -> None:
    """Until they have put the caller's back."""
    if _lock.acquire(timeout=seconds):
        _lock.release()
