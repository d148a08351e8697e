"""Python as people write it: each class must end a compiled run as it ends a plain one."""

import collections
import copy
import dataclasses
import functools
import gc
import logging
import math
import operator
import random
import tracemalloc
import types
from collections import Counter, defaultdict, deque

import numpy as np
import pytest

import bregbandit as bb
from bregbandit.envs import KArmedBandit

ENV = KArmedBandit(bb.Bernoulli(), [0.2, 0.3, 0.5, 0.45, 0.6], horizon=400)
PRIOR = [1, 2.0]
Pull = collections.namedtuple("Pull", "arm reward")


def contents(value, seen=()):
    """Plain data that also shows which parts are one and the same."""
    if isinstance(value, (int, float, np.number, np.bool_)):
        return float(value)
    if value is None or isinstance(value, (str, range, set)) or callable(value):
        return None if callable(value) else value
    if id(value) in seen:
        return "again", seen.index(id(value))
    seen = (*seen, id(value))
    if isinstance(value, dict):
        return type(value), {key: contents(item, seen) for key, item in value.items()}
    if isinstance(value, (list, tuple, deque, np.ndarray)):
        return type(value), [contents(item, seen) for item in value]
    return type(value).__name__, contents(vars(value), seen)


def ending(agent):
    """Its attributes after the last of two runs, and its pulls in both."""
    seen = []

    def look(agent, env):
        seen.append(contents(agent))
        return 0.0

    results = bb.run(ENV, agent, runs=2, jobs=1, metrics=[look], checkpoints=[ENV.horizon])
    return seen[-1], results.pulls()["pulls_mean"].tolist()


class Base:
    def __init__(self, n_arms):
        self.k, self.t, self.out = n_arms, 0, 0
        self.counts, self.means = [0] * n_arms, [0] * n_arms
        self.prepare()

    def prepare(self):
        pass

    def select(self, obs):
        return random.randrange(self.k)

    def update(self, arm, reward):
        self.t += 1
        self.counts[arm] += 1
        self.means[arm] += (reward - self.means[arm]) / self.counts[arm]
        self.learn(arm, reward)

    def learn(self, arm, reward):
        pass


class Functions(Base):
    def prepare(self):
        scale = 2.0
        self.bonus = lambda n, power=0.5: scale * (self.t / (n + 1)) ** power
        self.index = self.score

    def score(self, arm):
        return self.means[arm] + self.bonus(self.counts[arm])

    def select(self, obs):
        sign, calls = 1, 0

        def signed(arm):
            nonlocal calls
            calls += 1
            return sign * self.index(arm)

        sign = -1  # The function sees this one.
        self.ranking = sorted(range(self.k), key=signed, reverse=True)
        self.out = calls + sum(map(lambda n, mean: n * mean, self.counts, self.means))
        self.leader = max(enumerate(self.means), key=operator.itemgetter(1))
        self.lucky = all(random.random() < 0.7 for _ in self.counts)  # It stops drawing early.
        self.first = next((a for a, n in enumerate(self.counts) if n > 60), None)
        return max(range(self.k), key=lambda arm: self.score(arm) + np.random.gumbel())


class Errors(Base):
    def select(self, obs):
        indices = []
        for arm in range(self.k):
            try:
                indices.append(self.means[arm] + math.sqrt(math.log(self.t) / self.counts[arm]))
            except ZeroDivisionError:
                indices.append(float("inf"))
            except (KeyError, ValueError) as _error:
                indices.append(1e9)
                self.out += 1
            else:
                self.out += 100
            finally:
                self.out += 10_000
        try:
            if self.t % 7 == 0:
                raise IndexError(f"not at {self.t:3d}")
            self.out += self.counts[self.t % 9]
        except LookupError:
            self.out += 0.5
        return indices.index(max(indices))


class Arm:
    n = 3

    def __init__(self, owner, total=1):
        self.owner, self.total, self.history = owner, total, []

    @property
    def mean(self):
        return self.total / self.n

    def add(self, reward):
        self.n += 1
        self.total += reward
        self.history.append((self.owner.t, reward))

    def __lt__(self, other):
        return self.mean < other.mean


@dataclasses.dataclass
class Window:
    width: int = 3
    rewards: list = dataclasses.field(default_factory=list)


class Helpers(Base):
    def prepare(self):
        self.arms = [Arm(self) for _ in range(self.k)]
        self.chosen, self.window = self.arms[0], Window()
        self.settings = types.SimpleNamespace(noise=0.5)

    def select(self, obs):
        self.chosen = max(
            self.arms, key=lambda arm: arm.mean + self.settings.noise * random.random()
        )
        return self.arms.index(self.chosen)

    def learn(self, arm, reward):
        self.chosen.add(reward)
        self.latest = Pull(arm, reward=reward)
        self.out += self.latest.reward + min(self.arms).mean
        self.window.rewards.append(reward)
        if self.t % 150 == 0:
            self.arms[arm], self.window = Arm(self, total=2.5), Window(width=self.t)


class Dicts(Base):
    def prepare(self):
        self.recent, self.pairs, self.tally = {}, {}, Counter()
        self.rewards, self.weights = defaultdict(list), defaultdict(lambda: 1.5)
        self.records = [{"n": 0, "name": "arm"} for _ in range(self.k)]

    def learn(self, arm, reward):
        self.recent[self.t] = reward
        if self.t > 50 and self.t % 3 == 0:
            del self.recent[self.t - 50]
        self.rewards[arm].append(reward)
        self.weights[arm] += reward * PRIOR[1]
        self.tally[arm] += 1
        record = self.records[arm]
        record["n"] += record.get("step", 2)
        self.pairs[arm, int(reward)] = self.pairs.get((arm, int(reward)), 0) + 1
        lengths = {key: len(each) for key, each in self.rewards.items()}
        self.out += max(lengths, key=lengths.get) + (self.t - 55 in self.recent)


class Lists(Base):
    def prepare(self):
        self.window, self.rows = deque(maxlen=20), deque()
        self.table = [[0] * 3 for _ in range(self.k)]
        self.twice = [[0] * 2] * 2  # One list, twice.
        self.active, self.arms = set(range(self.k)), range(self.k)

    def learn(self, arm, reward):
        self.window.append((arm, reward))
        self.rows.append(np.array([reward, arm]))
        if len(self.rows) > 5:
            self.rows.popleft()
        self.table[arm][self.t % 3] += reward
        self.twice[0][1] += 1
        if self.t % 100 == 0:
            self.active.discard(self.t // 100)
        self.out += sum(paid for pulled, paid in self.window if pulled == arm) + self.twice[1][1]
        self.out += np.max(self.table, axis=0)[1] + sum(self.rows)[0] + list(self.active)[-1]
        edited = self.counts[1:] + [self.arms[2]]  # noqa: RUF005
        edited.insert(1, -4)
        edited.remove(-4)
        edited.sort(reverse=True)
        edited += [0.5]
        del edited[0]
        edited[1:2] = [7, 8]
        self.edited, self.copied = edited[::-1], copy.deepcopy(self.table)


class Greedy:
    def choose(self, agent):
        return int(np.argmax(agent.means))


class Uniform:
    def choose(self, agent):
        return np.random.randint(agent.k)


class Kinds(Base):
    def prepare(self):
        self.weights, self.prior, self.theta = [1] * self.k, np.ones(3, int), 0
        self.policies = [Greedy(), Uniform()]

    def select(self, obs):
        return self.policies[self.t % 2].choose(self)

    def learn(self, arm, reward):
        self.weights[arm] += 1
        if self.t % 9 == 4:
            self.weights = self.weights * np.full(self.k, 0.9)
        if self.t % 9 == 7:
            self.weights = [weight + 1 for weight in self.weights]
        self.prior = 0.5 * self.prior + reward
        self.theta = self.theta + self.prior
        self.out += (max if reward else min)(self.weights)


class Habits(Base):
    def prepare(self):
        self.scale, self.mode, self.verbose = None, "quiet", False

    def update(self, arm, reward, **options):
        super().update(arm, reward=reward, **options)
        if self.scale is not None:
            self.out = self.scale * reward
        if self.verbose or self.mode == "loud":
            input()
        if not hasattr(self, "seen"):
            self.seen = 0
        self.seen += getattr(self, "stride", 2)
        for i in range(3):
            if i:
                self.out += before + (twice := 2 * i) + twice  # noqa: F821
            before = i  # noqa: F841
        self.text = f"{arm:3d} {reward!r}" + "%d" % self.t + str(self.counts)  # noqa: UP031
        logging.debug("paid %s", reward)


@pytest.mark.parametrize("cls", [Functions, Errors, Helpers, Dicts, Lists, Kinds, Habits])
@pytest.mark.thorough("Dicts", "Lists", "Kinds")
def test_it_ends_as_its_plain_self(cls):
    assert ending(bb.compiled(cls)) == ending(cls)


class Late(Base):
    """It does at step 300 what `case` says."""

    def __init__(self, n_arms, case):
        super().__init__(n_arms)
        self.case, self.product, self.zeros = case, 1, np.zeros(1)
        self.either, self.arms = 0, {0, 1}

    def learn(self, arm, reward):
        left = 300 - self.t
        if self.case == 0:
            self.out = 1 / left
        elif self.case == 1:
            if left:
                local = 1
            self.out = local + 1
        elif self.case == 2:
            self.out = {0: 1, 1: 2}[int(not left) * 2]
        elif self.case == 3:
            self.out = max(self.counts[: min(left, 1)])
        elif self.case == 4:
            self.product *= 1 if left not in (0, 1) else 2**40
        elif self.case == 5:
            self.either += self.zeros[0]
            with np.errstate(divide="ignore"):
                self.out = 1 / (self.either + left)
        elif self.case == 6:
            self.arms.add(1 if left else 8)
            self.out = next(iter(self.arms))


@pytest.mark.parametrize(
    ("case", "error"),
    list(enumerate(["ZeroDivisionError", "UnboundLocalError", "KeyError: 2", "ValueError"])),
)
def test_it_raises_where_python_does(case, error):
    with pytest.warns(bb.AssumptionWarning, match="failed"):
        failure = bb.run(ENV, functools.partial(bb.compiled(Late), case=case)).failures().iloc[0]
    assert failure["step"] == 300
    assert failure["error"].startswith(error)


@pytest.mark.parametrize(
    ("case", "reason"),
    [(4, "more than 64 bits"), (5, "NumPy's or Python's"), (6, "order of a set")],
)
def test_what_machine_code_cannot_be_sure_of_is_played_as_python(case, reason):
    def numbers(ending):
        return ending[0][1][1]["out"], ending[1]

    with pytest.warns(bb.AssumptionWarning, match=reason):
        compiled = ending(functools.partial(bb.compiled(Late), case=case))
    assert numbers(compiled) == numbers(ending(functools.partial(Late, case=case)))


@pytest.mark.thorough
def test_lists_and_objects_are_let_go_of():
    def growth(runs):
        tracemalloc.start()  # It sees Numba's memory too.
        bb.run(ENV, fast, runs=runs, jobs=1, checkpoints=[ENV.horizon])
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return held

    fast = bb.compiled(Helpers)
    growth(2)
    assert growth(400) - growth(2) < 400 * 1000  # A run's histories take some 5,000 bytes.
