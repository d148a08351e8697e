"""What is compiled of a user's agent."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from bregbandit.compiling import advice
from bregbandit.compiling.attributes import Attributes
from bregbandit.compiling.dicts import dict_of
from bregbandit.compiling.inference.analysis import Export
from bregbandit.compiling.inference.emitter import (
    Emitter,
    Inline,
    NotYetKnown,
    Operand,
    has_unknown,
)
from bregbandit.compiling.inference.values import UNKNOWN, Value, class_of
from bregbandit.compiling.library import ArrayCallee, by_type, is_none, is_number, present
from bregbandit.compiling.program import Role
from bregbandit.compiling.rows import as_tuples, reader
from bregbandit.compiling.rules.members import instance
from bregbandit.compiling.signatures import AgentSignature
from bregbandit.contracts.actions import Actions
from bregbandit.contracts.environment import Interface
from bregbandit.core.jit import Array
from bregbandit.core.jit.rows import size_of, write
from bregbandit.core.schema import Schema

SELECT, UPDATE, RECOMMEND, SHOULD_STOP = range(1, 5)  # Places in `CompiledInstance.addresses`.
_FLAGS = types.boolean[::1]
_as_observation = dict_of(("features", "variances"))


class Duties(NamedTuple):
    """What an experiment asks of an agent besides choosing and learning."""

    recommends: bool = False
    stops: bool = False
    is_late: bool = False  # Whether feedback can come after later choices.


@by_type
def _built_in_observation(context: Any) -> Any:
    """Copies, as a plain agent gets, which it may keep or change."""
    if isinstance(context, types.BaseTuple):
        return lambda context: _as_observation((context[0].copy(), context[1].copy()))
    return lambda context: context


@by_type
def _as_arm(choice: Any) -> Any:
    def refuse(choice: Any) -> int:
        if len(message):  # Always. The return below gives the function its type.
            raise TypeError(message)
        return 0

    kind = choice.type if isinstance(choice, types.Optional) else choice
    message = f"compiled, it returns {advice.plain_words(choice)}: return an int on every path"
    return (
        (lambda choice: numba.int64(present(choice))) if isinstance(kind, types.Integer) else refuse
    )


def _action_writer(actions: Actions) -> Any:
    """A function of (choice, buffer) that returns the arm, or fills the buffer."""
    if actions.is_one_arm:
        return ArrayCallee(lambda choice, buffer: _as_arm(choice), inline=True)
    size = actions.schema.size
    is_whole = np.array(actions.schema.whole_entries())

    def put(choice: Any, buffer: Array) -> int:
        flat = as_tuples(choice)
        if size_of(flat) != size:
            raise ValueError("select returned an action of the wrong size")
        entries = np.empty(size)
        write(entries, 0, flat)
        for i in range(size):
            if is_whole[i] and entries[i] != np.floor(entries[i]):
                raise ValueError("select returned a fraction where a whole number is wanted")
            buffer[i] = entries[i]
        return 0

    return ArrayCallee(put)


def _schema_of(kind: Any, shape: tuple[int, ...]) -> Schema:
    """Of an action as `select` returns it, which is how `update` gets it back."""
    kind = kind.type if isinstance(kind, types.Optional) else types.unliteral(kind)
    if is_number(kind):
        return Schema("number", str(kind))
    if isinstance(kind, types.BaseTuple) and all(map(is_number, kind)):
        return Schema("tuple", parts=tuple(_schema_of(part, ()) for part in kind))
    if not is_number(getattr(kind, "dtype", None)):
        raise advice.Refusal(f"select returns {advice.plain_words(kind)}: return an array")
    is_flat = getattr(kind, "ndim", 1) != len(shape)
    return Schema("array", str(kind.dtype), (int(np.prod(shape)),) if is_flat else shape)


@dataclass
class AgentRole(Role):
    interface: Interface
    duties: Duties
    names = ("select", "update", "recommend", "should_stop")

    def roots(self, agent: Any) -> set[str]:
        signature = AgentSignature.of(agent)
        wanted = {
            "recommend": self.duties.recommends and signature.recommends,
            "should_stop": self.duties.stops and signature.stops,
        }
        return {"select", "update", *filter(wanted.get, wanted)}

    def describe(self, agent: Any) -> object:
        interface = self.interface
        actions = interface.actions.is_one_arm or interface.actions.schema
        exchanged = numba.typeof(interface.context), interface.observation, interface.feedback
        return (
            actions,
            *map(str, exchanged[:1]),
            exchanged[1:],
            self._gets(agent),
            sorted(self.roots(agent)),
        )

    def _gets(self, agent: Any) -> tuple[bool, bool, bool]:
        """Whether `select` gets the observation and the mask, and `update` the observation."""
        signature = AgentSignature.of(agent)
        has_mask = self.interface.mask is not None
        again = signature.gets_obs_again(self.duties.is_late)
        return signature.takes_obs, signature.gets_mask(has_mask), again

    def exports(self, attributes: Attributes) -> dict[str, Export]:
        interface = self.interface
        actions = interface.actions
        gets_obs, gets_mask, gets_obs_again = self._gets(attributes.instance)
        observe = reader(interface.observation) if interface.observation else _built_in_observation
        put, unpack = _action_writer(actions), _feedback_reader(interface.feedback)
        note, restore = _action_rules(actions)

        def select(context: Any, mask: Array, buffer: Array) -> int:
            given = (observe(context),) if gets_obs else ()
            agent = instance()
            choice = (
                agent.select(*given, available=mask.copy()) if gets_mask else agent.select(*given)
            )
            return put(note(choice), buffer)

        def update(context: Any, action: Any, feedback: Any) -> int:
            if gets_obs_again:
                instance().update(restore(action), unpack(feedback), obs=observe(context))
            else:
                instance().update(restore(action), unpack(feedback))
            return 0

        context, buffer = numba.typeof(interface.context), numba.typeof(actions.kernel().buffer)
        learnt = map(numba.typeof, (actions.example(), interface.feedback_example()))
        exports = {
            "select": Export(select, (context, _FLAGS, buffer)),
            "update": Export(update, (context, *learnt)),
            # It only views, so that being asked cannot alter a later choice.
            "recommend": Export(lambda: _as_view(instance().recommend()), (), True, True),
            "should_stop": Export(lambda: 1 if instance().should_stop() else 0),
        }
        roots = self.roots(attributes.instance)
        return {name: export for name, export in exports.items() if name in roots}


def _action_rules(actions: Actions) -> tuple[Any, Any]:
    """`update` gets an action in the form that `select` gave it, which the first of these notes."""
    latest: list[Value] = []

    def note(frame: Emitter, choice: Operand) -> Operand:
        frame.program.has_changed |= latest != [choice.value]
        latest[:] = [choice.value]
        return choice

    def restore(frame: Emitter, action: Operand) -> Operand:
        if actions.is_one_arm:
            return action
        if not latest:
            raise NotYetKnown
        if has_unknown(latest[0]):
            return Operand(UNKNOWN)
        made = frame.call(_reader(_schema_of(latest[0].kind, actions.schema.shape)), action)
        return frame.call(list, made) if class_of(latest[0]) is list else made

    return Inline(note), Inline(restore)


_reader = functools.cache(reader)


def _feedback_reader(schema: Schema | None) -> Any:
    if schema and schema.kind != "number":
        return reader(schema)
    dtype = np.dtype(schema.dtype if schema else "float64").type
    return ArrayCallee(lambda feedback: dtype(feedback), inline=True)


@by_type
def _as_view(arm: Any) -> Any:
    """-1 for None, and -2 for a negative number, which is no arm."""
    if is_none(arm):
        return lambda arm: numba.int64(-1)
    if isinstance(arm, types.Optional):
        return lambda arm: -1 if arm is None else _as_view(present(arm))
    return lambda arm: _as_arm(arm) if _as_arm(arm) >= 0 else -2
