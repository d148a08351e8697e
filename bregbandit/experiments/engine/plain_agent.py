"""An agent written in Python, as a kernel for either loop."""

import copy
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bregbandit.agents.machinery.base.agent import Agent
from bregbandit.compiling.agent import Duties
from bregbandit.compiling.signatures import AgentSignature
from bregbandit.contracts.actions import OneArm
from bregbandit.contracts.agent import AgentAdapter, AgentKernel
from bregbandit.contracts.environment import EnvAdapter, Interface
from bregbandit.contracts.problem import ProblemInfo
from bregbandit.core import usercode
from bregbandit.core.checks import shown
from bregbandit.core.errors import RECOMMENDATION, InputError, MetricError
from bregbandit.core.jit import Array, kernel
from bregbandit.core.jit.callbacks import call_python_holding_gil as call
from bregbandit.envs.contextual import nominal_variance
from bregbandit.envs.timing import Feedback, PendingFeedback
from bregbandit.experiments.spec.agent_factory import AgentFactory

_METHODS = "select", "update", "recommend", "should_stop"


def recommendation_of(agent: Any, n_arms: int) -> int:
    """-1 if it has none."""
    try:
        if isinstance(agent, Agent) and hasattr(agent, "best"):
            arm = agent.best  # Until it stops, its kernel recommends nothing either.
        else:
            arm = agent.recommend()
    except (Exception, SystemExit) as error:
        raise MetricError(RECOMMENDATION, f"{type(error).__name__}: {error}") from error
    if arm is None:
        return -1
    if isinstance(agent, Agent):
        return agent.arms.index(arm)  # type: ignore[attr-defined]
    if isinstance(arm, bool) or not (isinstance(arm, numbers.Integral) and 0 <= int(arm) < n_arms):
        raise MetricError(
            RECOMMENDATION, f"recommend returned {shown(arm)}, not an arm from 0 to {n_arms - 1}"
        )
    return int(arm)


def _is_ours(agent: Any) -> bool:
    """Whether its `select` is still this package's."""
    return agent.select.__module__.startswith("bregbandit.agents.")


class PlainAgent(AgentAdapter, AgentKernel):
    """It holds late feedback back itself, since that may be any Python object."""

    generators: usercode.GlobalGenerators

    def __init__(
        self,
        factory: AgentFactory,
        interface: Interface,
        problem: ProblemInfo,
        duties: Duties,
        available: Callable[[], Array | None] = lambda: None,
        pending: PendingFeedback | None = None,
    ):
        self._factory = factory
        self._available = available
        self._actions = interface.actions
        self._problem = problem
        self._duties = duties
        self._pending = pending
        self._is_contextual = factory.is_contextual
        self._n_arms = self._actions.n_arms if self._actions.is_one_arm else 0
        self.generators = usercode.GlobalGenerators()  # Whoever plays it installs them.
        self._functions: list[Any] = []
        self.kernel = self

    def begin(self, seed: int) -> None:
        self.step = 0
        self.generators.seed(seed)

    def reset(self, seed: int) -> None:
        self.adopt(self._factory(int(seed)))

    def adopt(self, agent: Any) -> None:
        self.agent = agent
        methods = [getattr(agent, name, None) for name in _METHODS]
        functions = [getattr(method, "__func__", method) for method in methods]
        if functions != self._functions:  # Reading them takes longer than a short run.
            self._signature, self._functions = AgentSignature.of(agent), functions
        signature = self._signature
        self._gets_obs_again = signature.gets_obs_again(self._duties.is_late)
        wants_more = signature.needs_mask or self._gets_obs_again or self._is_contextual
        self._is_simple = not (wants_more or self._actions.is_distinct)
        self._takes_obs, self._takes_mask = signature.takes_obs, signature.takes_mask
        self._learns_at_once = not (self._pending or self._gets_obs_again)
        self._is_ours = isinstance(agent, Agent) and _is_ours(agent)
        self._stops = self._duties.stops and self._factory.can_stop

    def select(self, context: Any) -> Any:
        self.step += 1
        if not self._is_simple or (self._takes_mask and self._available() is not None):
            action = self._ask(context)
        else:
            action = self.agent.select(context) if self._takes_obs else self.agent.select()
        if type(action) is int and 0 <= action < self._n_arms:
            self._action = action
            return action
        flat = self._actions.flatten(action)
        self._action = flat if self._actions.is_one_arm else copy.copy(action)
        return flat

    def _ask(self, context: Any) -> Any:
        """With whichever of the observation and the mask it takes."""
        signature = self._signature
        obs = self._with_variances(context) if self._is_contextual else context
        self._obs = copy.deepcopy(obs) if self._gets_obs_again else None
        given = (obs,) * signature.takes_obs
        mask: Any = self._available()
        if mask is None and signature.needs_mask:
            mask = np.ones(self._actions.n_arms, dtype=bool)
        if isinstance(self.agent, Agent) and not signature.needs_mask:
            mask = None if mask is None or mask.all() else mask
        named = {"available": mask.copy()} if mask is not None and signature.takes_mask else {}
        if self._is_ours and self._actions.is_distinct:
            return self.agent.select_top(self._actions.plays, *given, **named)
        action = self.agent.select(*given, **named)
        if named and self._actions.kernel().uses_closed(self._actions.flatten(action), mask):
            raise InputError(f"select returned {shown(action)}, which `available` does not allow")
        return action

    def _with_variances(self, obs: Any) -> Any:
        """A built-in agent may be given features alone, or a context alone."""
        if not self._is_ours or (isinstance(obs, Mapping) and "variances" in obs):
            return obs
        declared, problem = self._factory.declaration, self._problem
        features: Any = obs.get("features") if isinstance(obs, Mapping) else obs
        variance = (declared and declared.default_variance) or nominal_variance(problem.family)
        features = np.ravel(features) if problem.observes_context_alone else features
        return {"features": features, "variances": variance}

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        if self._learns_at_once:
            self.agent.update(self._action, feedback)
            return
        sent = Feedback(self._action, feedback, self._obs if self._gets_obs_again else None)
        for late in self._pending.exchange(sent) if self._pending else [sent]:
            self.agent.update(*late[:2], **({"obs": late.obs} if self._gets_obs_again else {}))

    def recommend(self) -> int:
        has_view = self._signature.recommends or (self._stops and isinstance(self.agent, Agent))
        if not (self._duties.recommends and has_view):
            return -1
        is_harmless = self._factory.builtin or self.step == self._problem.horizon
        agent = self.agent if is_harmless else self.snapshot()
        return self.generators.call_aside(recommendation_of, agent, self._actions.n_arms)

    def should_stop(self) -> bool:
        if not self._stops:
            return False
        return (
            bool(self.agent.should_stop()) if self._signature.stops else self.agent.best is not None
        )

    def snapshot(self) -> Any:
        return usercode.snapshot(self.agent)


@kernel
class CallbackKernel(AgentKernel):
    """Each `on_` is the `id` of a function, or 0 if there is nothing to ask."""

    actions: OneArm  # Or a `Vector`.
    on_reset: int
    on_select: int
    on_update: int
    on_recommend: int
    on_should_stop: int

    def reset(self, seed: int) -> None:
        call(self.on_reset, (seed,))

    def select(self, context: Any) -> Any:
        return self.actions.checked(call(self.on_select, ()))

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        call(self.on_update, (feedback,))

    def recommend(self) -> int:
        return call(self.on_recommend, ()) if self.on_recommend else -1

    def should_stop(self) -> bool:
        return self.on_should_stop != 0 and call(self.on_should_stop, ()) != 0


def calling_back(agent: PlainAgent, env: EnvAdapter, duties: Duties) -> list[object]:
    """Give the agent a kernel for the compiled loop. The result must live as long as that."""
    actions = env.interface.actions.kernel()
    select, update, observation, observed = (
        agent.select,
        agent.update,
        env.observation,
        env.observed,
    )

    def select_array() -> None:
        actions.buffer[:] = select(observation())

    callbacks = [
        agent.reset,
        select_array if actions.buffer.size else lambda: select(observation()),
        (lambda number: update(None, None, observed(number)))
        if env.interface.feedback
        else lambda reward: update(None, None, reward),
        agent.recommend if duties.recommends else None,
        agent.should_stop if duties.stops else None,
    ]
    addresses = (0 if each is None else id(each) for each in callbacks)
    agent.kernel = CallbackKernel(actions, *addresses)  # type: ignore[arg-type]
    return [callbacks]
