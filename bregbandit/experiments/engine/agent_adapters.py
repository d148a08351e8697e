"""Built-in and compiled agents, each as the kernel that the compiled loop plays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bregbandit.compiling import agent as at
from bregbandit.compiling.agent import AgentRole, Duties
from bregbandit.compiling.instance import CompiledInstance
from bregbandit.compiling.program import CompileSpec
from bregbandit.compiling.signatures import AgentSignature
from bregbandit.contracts.actions import OneArm
from bregbandit.contracts.agent import AgentAdapter, AgentKernel
from bregbandit.contracts.environment import Interface
from bregbandit.contracts.problem import ProblemInfo
from bregbandit.core import usercode
from bregbandit.core.jit import Array, constant, copy_of, kernel
from bregbandit.core.jit.callbacks import call_compiled, call_python
from bregbandit.envs.contextual import nominal_variance
from bregbandit.envs.timing import PendingFeedback
from bregbandit.experiments.engine import wrappers
from bregbandit.experiments.engine.plain_agent import PlainAgent, recommendation_of
from bregbandit.experiments.spec.agent_factory import AgentFactory


class BuiltinAgent(AgentAdapter):
    """`rewards` is how many its kernel must have room for."""

    needs_begin = False

    def __init__(
        self, factory: AgentFactory, interface: Interface, problem: ProblemInfo, rewards: int
    ):
        declared = factory.builtin
        assert declared
        actions = interface.actions
        self._template = factory.source
        self._sizes = actions.n_arms, rewards
        self._policy = policy = declared.new_kernel(*self._sizes)
        self.keeps_context = factory.is_contextual
        made: AgentKernel = policy
        if actions.is_distinct:
            is_open = np.ones(actions.n_arms, bool) if interface.mask is None else interface.mask
            made = wrappers.SeveralPlays(policy, is_open, actions.example())
        elif interface.mask is not None:
            made = wrappers.Masked(policy, interface.mask)
        if interface.observation:  # The environment is a user's.
            taken = declared.rewards
            limits = float(taken.low), float(taken.high), bool(taken.integer)
            values = constant(np.array(taken.values, dtype=float))
            made = wrappers.CheckedRewards(made, *limits, values, np.zeros(actions.plays))
            variance = declared.default_variance or nominal_variance(problem.family)
            is_blind = not factory.is_contextual
            made = (
                wrappers.NoContext(made)
                if is_blind
                else _with_features(made, interface, problem, variance)
            )
        self.kernel = made

    def snapshot(self) -> Any:
        return self._template.with_kernel(copy_of(self._policy), *self._sizes)


def _with_features(
    agent: AgentKernel, interface: Interface, problem: ProblemInfo, variance: float
) -> AgentKernel:
    schema = interface.observation
    assert schema and problem.dim
    width = (problem.observes_context_alone and problem.context_dim) or problem.dim
    starts = {key: schema.start_of(key) for key in schema.keys}
    sizes = dict(zip(schema.keys, (part.size for part in schema.parts), strict=False))
    return wrappers.FeatureRows(
        agent,
        np.zeros((problem.n_arms, width)),
        np.full(problem.n_arms, float(variance)),
        starts.get("features", 0),
        0 if problem.observes_context_alone else width,
        starts.get("variances", -1),
        int(sizes.get("variances", 1) > 1),
    )


@kernel
class UsersKernel(AgentKernel):
    addresses: Array
    actions: OneArm  # Or a `Vector`.
    is_open: Array
    n_arms: int
    counters: Array  # The step, which places a failure; and whether it is given the mask.
    on_recommend: Array  # The `id` of a function that stands in for a compiled one, or 0.

    def reset(self, seed: int) -> None:
        """The constructor is Python, so `CompiledAgent.begin` has done this."""

    def select(self, context: Any) -> Any:
        self.counters[0] += 1
        given = self.addresses[0], context, self.is_open, self.actions.buffer
        action = self.actions.checked(call_compiled(self.addresses[at.SELECT], given))
        if self.counters[1] and self.actions.uses_closed(action, self.is_open):
            raise ValueError("select returned an arm that is not available")
        return action

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        call_compiled(self.addresses[at.UPDATE], (self.addresses[0], context, action, feedback))

    def recommend(self) -> int:
        if not self.addresses[at.RECOMMEND]:
            return call_python(self.on_recommend[0], ()) if self.on_recommend[0] else -1
        arm = call_compiled(self.addresses[at.RECOMMEND], (self.addresses[0],))
        if not -1 <= arm < self.n_arms:
            raise IndexError("recommend returned an arm that is out of range")
        return arm

    def should_stop(self) -> bool:
        address = self.addresses[at.SHOULD_STOP]
        return address != 0 and call_compiled(address, (self.addresses[0],)) != 0


class CompiledAgent(AgentAdapter):
    generators: usercode.GlobalGenerators

    def __init__(self, factory: AgentFactory, interface: Interface, duties: Duties):
        self._factory = factory
        self._interface, self._duties = interface, duties
        self._instance = CompiledInstance(AgentRole(interface, duties))
        self._counters, self._on_recommend = np.zeros(2, np.int64), np.zeros(1, np.int64)
        actions = interface.actions
        self.generators = usercode.GlobalGenerators()
        self._recommend = lambda: self.generators.call_aside(
            recommendation_of, self.snapshot(), actions.n_arms
        )
        signature = factory.signature if duties.is_late else None
        self.keeps_context = bool(signature and signature.gets_obs_again(True))
        is_open = np.ones(actions.n_arms, bool) if interface.mask is None else interface.mask
        self.kernel = UsersKernel(
            self._instance.addresses,
            actions.kernel(),  # type: ignore[arg-type]
            is_open,
            actions.n_arms,
            self._counters,
            self._on_recommend,
        )

    @property
    def step(self) -> int:  # type: ignore[override]
        return int(self._counters[0])

    def compile_specs(self, seed: int) -> list[CompileSpec]:
        return [self._instance.compile_spec(self._make(seed))]

    def _make(self, seed: int) -> Any:
        self.generators.seed(seed)
        return self.generators.call(self._factory, seed)

    def begin(self, seed: int) -> None:
        self._counters[0] = 0
        agent = self._make(seed)
        self._instance.adopt(agent, generators=self.generators)
        self._counters[1] = self._interface.mask is not None and AgentSignature.of(agent).takes_mask
        self._on_recommend[0] = id(self._recommend) * ("recommend" in self._instance.refusals)

    def current(self) -> Any:
        return self._instance.current()

    def snapshot(self) -> Any:
        return usercode.snapshot(self.current())

    def as_plain(
        self, agent: Any, available: Callable[[], Array | None], pending: PendingFeedback | None
    ) -> PlainAgent:
        """A copy of its agent, to be played as Python."""
        problem = ProblemInfo(self._interface.actions.n_arms)
        plain = PlainAgent(
            self._factory, self._interface, problem, self._duties, available, pending
        )
        plain.adopt(agent)
        return plain

    def close(self) -> None:
        self._instance.close()
