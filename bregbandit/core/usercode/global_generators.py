"""The generators behind `np.random.beta` and `random.random`, with a state for each run."""

import contextlib
import random
import threading
from collections.abc import Iterator

import numpy as np

_lock = threading.RLock()  # A process has one pair of them, whatever its threads.


class GlobalGenerators:
    """What `np.random` and `random` hold for the agent, or the environment, of one run."""

    def __init__(self, seed: int):
        self.numpy = np.random.RandomState(divmod(seed, 2**32))
        self.python = random.Random(seed + 1)

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Inside, Python code draws from these states. The caller's are put back afterwards."""
        with _lock:
            callers = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
            np.random.set_state(self.numpy.get_state())  # noqa: NPY002
            random.setstate(self.python.getstate())
            try:
                yield
            finally:
                self.numpy.set_state(np.random.get_state())  # noqa: NPY002
                self.python.setstate(random.getstate())
                np.random.set_state(callers[0])  # noqa: NPY002
                random.setstate(callers[1])
