"""Any agent and any environment, built in, compiled or plain, as two kernels for the loop."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bregbandit.compiling.agent import Duties
from bregbandit.contracts.agent import AgentAdapter, AgentKernel
from bregbandit.contracts.environment import EnvAdapter
from bregbandit.contracts.recorder import Sources
from bregbandit.core.usercode import GlobalGenerators
from bregbandit.envs.base import BanditEnv
from bregbandit.envs.k_armed import KArmedBandit
from bregbandit.envs.timing import PendingFeedback, reset_queue
from bregbandit.experiments.engine.agent_adapters import BuiltinAgent, CompiledAgent
from bregbandit.experiments.engine.builtin_env import BuiltinEnv
from bregbandit.experiments.engine.plain_agent import PlainAgent, calling_back
from bregbandit.experiments.engine.wrappers import delayed
from bregbandit.experiments.external.compiled import CompiledEnv
from bregbandit.experiments.external.plain import Conduct, PlainEnv
from bregbandit.experiments.external.problem import ExternalEnv, actions_of
from bregbandit.experiments.recorders.recording import Recording
from bregbandit.experiments.spec.agent_factory import AgentFactory


@dataclass
class Binding:
    env: EnvAdapter
    agent: AgentAdapter
    agent_kernel: AgentKernel  # The agent's own, or that inside a `Delayed`.
    sources: Sources
    seed_delays: Callable[[int], None] | None = None
    kept_alive: list[object] = field(default_factory=list)
    in_loop: GlobalGenerators | None = None  # Those of the side whose Python the loop calls.
    expects_draws: bool = True

    @property
    def needs_begin(self) -> bool:
        """False if the loop can go from run to run with no Python in between."""
        return self.env.needs_begin or self.agent.needs_begin or self.seed_delays is not None

    @property
    def step(self) -> int:
        """That of the current run, counted from 1, where a user's code takes part."""
        return max(self.env.step, self.agent.step)

    def begin(self, env_seed: int, agent_seed: int) -> None:
        if self.seed_delays:
            self.seed_delays(env_seed)
        self.env.begin(env_seed)
        self.agent.begin(agent_seed)

    def expect_draws(self, is_expected: bool) -> None:
        """From the global generators. If none are, playing is quicker, and raises at the first."""
        self.expects_draws = is_expected
        for side in (self.env, self.agent):
            if side.generators:
                side.generators.put_off_seeding(not is_expected)
        if isinstance(self.env, PlainEnv):
            self.env.installs_each_step = is_expected and self.in_loop is not self.env.generators

    def play(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        return self.in_loop.call(loop, *arguments) if self.in_loop else loop(*arguments)

    def close(self) -> None:
        """Let go of the last run's objects."""
        try:
            self.env.close()
        finally:
            self.agent.close()


def bind(
    env: BanditEnv | ExternalEnv, factory: AgentFactory, recording: Recording, is_compiled: bool
) -> Binding:
    """`is_compiled` is about the loop, which can call back to a plain agent."""
    world = _adapter(env, factory, recording, is_compiled)
    interface, problem = world.interface, env.problem_info()
    schedule = env.timing.schedule(env.horizon)
    duties = Duties(recording.needs_recommendation, recording.task == "identify", bool(schedule))
    seed_delays: Callable[[int], None] | None = None
    kept_alive: list[object] = []
    agent: AgentAdapter
    in_loop = None
    if is_compiled and (factory.builtin or factory.is_compiled):
        agent = (
            BuiltinAgent(factory, interface, problem, env.horizon * problem.plays)
            if factory.builtin
            else CompiledAgent(factory, interface, duties)
        )
        kernel = agent.kernel
        if schedule:
            kernel = late = delayed(kernel, schedule, env.horizon, interface, agent.keeps_context)
            seed_delays = functools.partial(reset_queue, late.queue)
    else:
        pending = PendingFeedback(schedule, env.horizon) if schedule else None
        seed_delays = pending.reset if pending else None
        agent = PlainAgent(factory, interface, problem, duties, world.available, pending)
        in_loop = world.generators if factory.builtin else agent.generators
        kept_alive = calling_back(agent, world, duties) if is_compiled else []
        kernel = agent.kernel
    sources = Sources(
        world.kernel,
        interface.actions,
        env.maximize,
        world.info,
        world.info_keys,
        lambda: (agent.snapshot(), world.snapshot()),
        [],
        duties.stops and factory.can_stop,
    )
    return Binding(world, agent, kernel, sources, seed_delays, kept_alive, in_loop)


def _adapter(
    env: BanditEnv | ExternalEnv, factory: AgentFactory, recording: Recording, is_compiled: bool
) -> EnvAdapter:
    if recording.tails:
        arms = env.builtin if isinstance(env, ExternalEnv) else env
        assert isinstance(arms, KArmedBandit)
        env = arms._tilted()
    if isinstance(env, BanditEnv):
        if is_compiled:
            return BuiltinEnv(env)
        return PlainEnv(env, Conduct(actions_of(env), env.horizon, env.maximize))
    gives_observed = not learns_from_reward_alone(env, factory)
    if not is_compiled:
        return PlainEnv(env.env, env.conduct, recording.info_keys, gives_observed)
    if env.habits:
        return CompiledEnv(env.bare, env.conduct, env.habits, recording.info_keys, gives_observed)
    assert env.builtin
    return BuiltinEnv(env.builtin)


def learns_from_reward_alone(env: ExternalEnv, factory: AgentFactory) -> bool:
    """A built-in agent can make nothing of feedback that is more than a reward for each arm."""
    is_more = env.gives_array_feedback and not env.conduct.actions.is_distinct
    return is_more and factory.declaration is not None
