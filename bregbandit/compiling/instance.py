"""A user's object while compiled code has its attributes."""

from typing import Any, NamedTuple

import numpy as np

from bregbandit.compiling.attributes import Attributes, Usage
from bregbandit.compiling.program import CompileSpec, Role
from bregbandit.compiling.transfer import Transfer
from bregbandit.core.usercode.global_generators import GlobalGenerators


class _Version(NamedTuple):
    """The machine code for instances of one shape."""

    transfer: Transfer
    addresses: list[int]
    refusals: dict[str, str]


class CompiledInstance:
    """It holds one run's object at a time, on one thread.

    `addresses` has that of the attributes, then that of each of the role's exports, or 0. A kernel
    calls through it, so one compiled loop serves every user's class.
    """

    def __init__(self, role: Role):
        self._role = role
        self.addresses = np.zeros(1 + len(role.names), dtype=np.int64)
        self._usage: Usage | None = None
        self._versions: dict[Any, _Version] = {}
        self._transfer: Transfer | None = None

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
        attributes = Attributes(instance, self._usage, extra) if self._usage else None
        version = self._versions.get(attributes.shape) if attributes else None
        if attributes is None or version is None:  # Nearly always, only at first.
            spec = self.compile_spec(instance, extra)
            attributes = spec.attributes
            version = self._versions[attributes.shape] = self._build(spec)
        if version.transfer is not self._transfer:
            self.close()
            self._transfer, self.addresses[:], self.refusals = version
        version.transfer.load(attributes, generators)

    def _build(self, spec: CompileSpec) -> _Version:
        program, (layout, exported, refusals, _) = spec.build()
        transfer = Transfer(program, layout, spec.usage.code.objects)
        exports = [program.address(name) if name in exported else 0 for name in self._role.names]
        return _Version(transfer, [transfer.address, *exports], refusals)

    def current(self) -> Any:
        """The Python object, with the attributes that compiled code has given it."""
        assert self._transfer
        return self._transfer.restore()

    def close(self) -> None:
        if self._transfer:
            self._transfer.close()
