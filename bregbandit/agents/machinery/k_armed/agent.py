"""What K-armed agents add to the front: a family, a tally of each arm, and no context."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from bregbandit.agents.machinery.base.arm_set import Available
from bregbandit.agents.machinery.base.front import Front, select_among
from bregbandit.agents.machinery.base.labels import Label, check_labels
from bregbandit.agents.machinery.base.storage import builtin_family
from bregbandit.agents.machinery.k_armed import chances
from bregbandit.agents.machinery.k_armed.explain import Evidence, tabulate
from bregbandit.agents.machinery.k_armed.layout import Layout
from bregbandit.agents.machinery.k_armed.policy import ArmKind, ClockKind, IndexPolicy, Tally
from bregbandit.contracts.agent import MANY_PENDING, Declaration, spreading_advice
from bregbandit.core.checks import MAX_ARMS, shown, whole
from bregbandit.core.errors import InputError, UnsuitedError, notify
from bregbandit.core.fields import NOT_GIVEN, OnDemand, Resolved
from bregbandit.core.jit import Array, BoundJit, copy_of, entry, records, restore, state_of
from bregbandit.core.memory import require_memory
from bregbandit.core.rng import streams
from bregbandit.data.events import Events, Expected
from bregbandit.data.log_columns import LogColumns, as_columns
from bregbandit.families.base import REALS, Family
from bregbandit.families.custom import CustomFamily
from bregbandit.families.registry import as_family
from bregbandit.families.vector import VectorFamily

MAX_HISTORY = 5 * 10**8
_REBUILT_AT_ONCE = 1000  # With more arms than this, `add_arm` leaves the kernel until it is needed.
_ARMS: Any = OnDemand("_held_labels")


@entry
def _update_many(agent: IndexPolicy, arms: Array, rewards: Array) -> None:
    for i in range(arms.size):
        agent.update(np.int64(0), arms[i], rewards[i])


@dataclass(eq=False, repr=False)
class KArmedAgent(Front[IndexPolicy]):
    """Give `n_arms` for arms 0 to K - 1, or `arms` for labels of your own."""

    is_optimistic: ClassVar[bool] = False  # Whether an index is an upper bound from counts alone.
    _sums_statistic = False
    _plays_several: ClassVar[bool] = True  # Whether the m largest indices find the m best arms.
    _keeps_history = False
    _repeats = 0  # Choices made since the last reward.
    _bound_select_among = BoundJit(select_among, 0, np.empty(0, dtype=bool))
    _kernel = cast(Any, OnDemand("_catch_up"))
    _backlog = cast(Any, None)  # While the kernel is out of date: it, and the rewards it lacks.

    family: Resolved[Family | str | None, Family | None] = NOT_GIVEN
    n_arms: Resolved[int | None, int] = NOT_GIVEN
    _: KW_ONLY
    arms: Resolved[Iterable[Label] | None, list[Label]] = _ARMS

    def __post_init__(self) -> None:
        self.family = None if self.family is None else as_family(self.family)
        if self.arms is None and self.n_arms is None:
            raise InputError(f"{self.name} needs n_arms, or arms with their labels")
        if self.arms is None:
            self.arms = range(whole("n_arms", self.n_arms, 1, MAX_ARMS))
        labels = check_labels(self.arms)
        if self.n_arms not in (None, len(labels)):
            raise InputError(f"n_arms is {shown(self.n_arms)}, but {len(labels)} arms are listed")
        self._layout = Layout(len(labels), len(labels), 64)
        self._seat(labels)
        self._support = self.family.rewards.support if self.family else REALS
        super().__post_init__()
        self._note_arms()  # A wrapper knows only now whether it keeps a history.

    def declaration(self) -> Declaration:
        shared = super().declaration()
        return dataclasses.replace(
            shared,
            requires={"n_arms": self.n_arms, **shared.requires},
            family=self.family,
            rewards=self._support,
            keeps_history=self._keeps_history,
            plays_several=self._plays_several,
            needs_spreading=self.is_optimistic and not isinstance(self.family, VectorFamily),
        )

    def select(self, obs: object = None, *, available: Available = None) -> Any:
        repeats = self._repeats + 1 if self._selected else 0
        arm = Front.select(self, obs, available=available)
        self._repeats = repeats
        if repeats == MANY_PENDING:
            self._note_batch(arm)
        return arm

    def _note_batch(self, arm: Label) -> None:
        """It has just chosen this arm, with many pulls pending."""
        declared = self.declaration()
        if declared.is_builtin and declared.needs_spreading:
            notify(
                f"{self.name} has chosen {MANY_PENDING} times with no reward, and "
                f"{spreading_advice(self.name, declared.options)}, which is the class Spreading"
            )

    def exact_chances(self, policy: IndexPolicy) -> Array | None:
        """For each slot of a copy of the kernel, or None if they must be simulated."""
        if self._is_random:
            return None
        return chances.among_the_largest(policy, *chances.next_indices(policy))

    def evidence_in(self, policy: IndexPolicy) -> Evidence:
        return Evidence(policy.tally.arms, self._sums_statistic)

    @property
    def _assumes(self) -> str:
        return f"the rewards of {self.family.spec}" if self.family else self.name

    @property
    def _family(self) -> Family:
        if self.family is None:
            raise UnsuitedError(f"{self.name} needs the family of the rewards")
        return self.family.rewards

    def _observe(self, obs: object, or_last: bool = False) -> tuple[int, int]:
        return 0, len(self._labels)

    def _copy(self, is_open: Array) -> IndexPolicy:
        policy = copy_of(self._kernel)
        policy.tally.arms["closed"][:] = ~is_open
        return policy

    def _chances(self, context: object, is_open: Array, samples: int) -> Array:
        found = self.exact_chances(self._copy(is_open))
        if found is not None:
            return found
        just_chosen = self._last_choice if self._selected else None
        return chances.simulated(self._copy(is_open), samples, just_chosen)

    def _indices(self, obs: object) -> Array:
        out = np.empty(len(self._labels))
        chances.read_indices(self._copy(self._is_held), not self._selected, out)
        return out

    def _table(self, obs: object) -> pd.DataFrame:
        family = self.family.rewards if self.family else None
        table = tabulate(self.evidence_in(copy_of(self._kernel)), family, self._layout)
        return table.assign(index=self._indices(obs))

    def _answer(self, slots: list[int], rewards: Array, obs: object) -> None:
        self._learn(np.array(slots, dtype=np.int64), rewards)

    def _read_log(
        self,
        table: Any,
        arm: str,
        reward: Any,
        features: Sequence[str] | None,
        trials: Any,
        expected: Expected,
        reading: dict[str, Any],
    ) -> tuple[Events, Array]:
        if features is not None:
            raise InputError(f"{self.name} is K-armed, so it takes no features={shown(features)}")
        is_wide = len(as_columns("reward", reward)) > 1  # Then `arm` is only its default.
        columns = LogColumns.of(reward, None if is_wide else arm, trials)
        events = columns.events(columns.table(table, reading), expected)
        return events, np.empty((len(events.arms), 0))

    def _learn(self, slots: Array, rewards: Array, rows: Array | None = None) -> None:
        if self._backlog and not self._keeps_history:
            self._backlog[1].append((slots, rewards))
            return
        self._make_room(slots)
        _update_many(self._kernel, slots, rewards)

    def _make_room(self, slots: Array, repeats: Array | None = None) -> None:
        if self._keeps_history:
            pulls = self._kernel.tally.arms["pulls"]
            needed = int((pulls + np.bincount(slots, repeats, len(pulls))).max())
            if needed > self._layout.history:
                self._resize(self._layout._replace(history=2 * needed))

    def _held_labels(self) -> list[Label]:
        return list(self._slots)

    def _note_arms(self) -> None:
        super()._note_arms()
        vars(self).pop("arms", None)
        self.n_arms = len(self._slots)
        self._selects_directly = self.n_arms == len(self._labels)
        self._updates_directly = not (self._keeps_history or self._backlog)

    def _grow(self, slots: int) -> None:
        layout = self._layout._replace(slots=slots)
        if slots <= _REBUILT_AT_ONCE:
            self._resize(layout)
            self._void_order(np.append(self._is_held, True))
        else:  # Rebuilding costs O(K), so many additions share one.
            self._backlog = self._backlog or (vars(self).pop("_kernel"), [])
            self._layout = layout

    def _void_order(self, is_held: Array) -> None:
        """Beginning a round voids any cached order of the arms."""
        closed = self._kernel.tally.arms["closed"]
        closed[:] = ~is_held
        chances.read_indices(self._kernel, True, np.empty(0))
        closed[:] = 0

    def _catch_up(self) -> IndexPolicy:
        if not self._backlog:
            raise AttributeError("_kernel")
        old, updates = self._backlog
        self._kernel = restore(self._build(), state_of(old))
        self._backlog = None
        self._note_arms()
        self._void_order(self._is_held)
        for slots, rewards in updates:
            self._learn(slots, rewards)
        return self._kernel

    def _resize(self, layout: Layout) -> None:
        self._kernel = restore(self._assemble(layout), state_of(self._kernel))
        self._layout = layout

    def _build(self) -> IndexPolicy:
        return self._assemble(self._layout)

    def _note_room(self, n_arms: int, rewards: int) -> None:
        self._layout = Layout(n_arms, n_arms, rewards)

    def _runner_kernel(self, n_arms: int, horizon: int) -> IndexPolicy:
        return self._assemble(Layout(n_arms, n_arms, horizon))

    def _assemble(self, layout: Layout) -> IndexPolicy:
        raise NotImplementedError

    def _tally(
        self, layout: Layout, arm: type[ArmKind], clock: type[ClockKind]
    ) -> Tally[ArmKind, ClockKind]:
        return Tally(records(arm, layout.slots), records(clock), streams(1), self._sign)

    def _history(self, layout: Layout, length: int) -> Array:
        if layout.slots * length > MAX_HISTORY:
            raise InputError(
                f"{self.name} keeps every reward, and {layout.slots} arms times a horizon of "
                f"{layout.history:,} cannot fit: the limit is {MAX_HISTORY:,}"
            )
        require_memory(8 * layout.slots * length, f"every reward that {self.name} keeps")
        return np.zeros((layout.slots, length))

    def __getstate__(self) -> dict[str, Any]:
        self._kernel  # noqa: B018  Bring it up to date.
        state = super().__getstate__()
        state.pop("arms", None)
        return state

    def _saved(self) -> dict[str, Any]:
        key = "custom_family" if isinstance(self.family, CustomFamily) else "family"
        family = self.family.spec if self.family else None
        return {key: family, "arms": self._labels, "layout": self._layout._asdict()}

    @classmethod
    def _blank(
        cls, saved: Mapping[str, Any], settings: dict[str, Any], family: Family | None
    ) -> Self:
        name = builtin_family(saved)
        layout = Layout(**saved["layout"])
        agent = cls(family if "custom_family" in saved else name, layout.founders, **settings)
        agent._layout = layout
        agent._seat(saved["arms"])
        return agent
