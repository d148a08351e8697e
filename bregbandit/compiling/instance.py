"""A user's object while compiled code has its attributes."""

from typing import Any

import numpy as np

from bregbandit.compiling.attributes import Attributes, Usage
from bregbandit.compiling.draws import KERNELS, write_back
from bregbandit.compiling.program import Compiled, CompileSpec, Role
from bregbandit.core.usercode.global_generators import GlobalGenerators


class CompiledInstance:
    """It holds one run's object at a time, on one thread.

    `addresses` has that of the attributes, then that of each of the role's exports, or 0. A kernel
    calls through it, so one compiled loop serves every user's class.
    """

    def __init__(self, role: Role):
        self._role = role
        self.addresses = np.zeros(1 + len(role.names), dtype=np.int64)
        self._usage: Usage | None = None
        self._shape: Any = None
        self._held: Attributes | None = None

    def compile_spec(self, instance: Any, extra: dict[str, Any] | None = None) -> CompileSpec:
        """`extra` are attributes that only compiled code sees."""
        self._usage = Usage.of(instance, self._role.roots(instance))
        return CompileSpec(Attributes(instance, self._usage, extra), self._usage, self._role)

    def adopt(
        self,
        instance: Any,
        extra: dict[str, Any] | None = None,
        generators: GlobalGenerators | None = None,
    ) -> None:
        """Take over its attributes as they are now. `generators` are not installed."""
        self._generators = generators
        attributes = Attributes(instance, self._usage, extra) if self._usage else None
        if attributes is None or attributes.shape != self._shape:  # Nearly always, only at first.
            self.close()
            spec = self.compile_spec(instance, extra)
            self._install(spec.build())
            attributes = spec.attributes
            self._shape = attributes.shape
        self._fill(self._state, tuple(attributes.values.values()))
        self._held = attributes

    def current(self) -> Any:
        """The Python object, with the attributes that compiled code has given it."""
        assert self._held
        for name, value in zip(self._rebound, self._read(self._state), strict=True):
            setattr(self._held.instance, name, value)
        for name, value in self._held.values.items():
            if type(value) in KERNELS.values():
                write_back(value, getattr(self._held.instance, name))
        return self._held.instance

    def close(self) -> None:
        if self._held:
            self._clear(self._state, ())
        self._held = None

    def _install(self, compiled: Compiled) -> None:
        program, layout = compiled
        self._memory = np.zeros(layout.size // 8 + 1)
        self._state = self._memory.ctypes.data
        self._rebound, self.refusals = layout.rebound, layout.refusals
        self._fill, self._clear, self._read = map(program.function, ("fill", "clear", "read"))
        names = self._role.names
        self.addresses[:] = [
            self._state,
            *(program.address(name) if name in layout.exported else 0 for name in names),
        ]
