"""A user's own agents."""

import os
import subprocess
import sys
import tempfile

import numpy as np

import bregbandit as bb
from benchmarks import natural, published
from benchmarks.agents import LOW
from benchmarks.measure import ROOT, duration, step_seconds, table, times

_FIRST_RUN = """
import time
import bregbandit as bb
from benchmarks import natural, own
agent = bb.compiled(natural.{})
start = time.process_time()
bb.run(own.{}, agent, runs=1, horizon=2, jobs=1)
print(time.process_time() - start)
"""
SPHERE = bb.envs.LinearBandit(5, 20, 5000)
FIXED = bb.envs.LinearBandit(
    actions=np.random.default_rng(0).normal(size=(20, 5)) / 2, horizon=5000
)


def _by_turns(*players: tuple[object, int], env: object = LOW) -> list[float]:
    """A step of each (agent, runs). They take turns, so that a slow spell falls on all."""
    turns = [[step_seconds(env, agent, runs, 1) for agent, runs in players] for _ in range(5)]
    return np.min(turns, axis=0).tolist()


def compiled() -> str:
    """Your own agent, compiled.

    The classes are in `scripts/benchmarks/published.py`, and play the ten low-mean arms at
    T = 20,000. The first three are written with NumPy arrays, and the last as a loop over arms.
    """
    rows = []
    for cls in (published.EpsilonThompson, published.Maillard, published.UCBTuned):
        fast, plain = _by_turns((bb.compiled(cls), 50), (cls, 1))
        rows.append((cls.__name__, "its plain self", fast, plain))
    loop = published.LoopUCB1
    fast, plain, built_in = _by_turns((bb.compiled(loop), 100), (loop, 2), ("ucb1", 100))
    rows.append((loop.__name__, "its plain self", fast, plain))
    rows.append((loop.__name__, "built-in ucb1", fast, built_in))
    shown = [(*names, duration(a), duration(b), times(b / a)) for *names, a, b in rows]
    return table(["Compiled", "Against", "Its step", "The other's", "Speed-up"], shown, names=2)


def _cold_seconds(cls: type, env: str) -> float:
    """A first run in a new process, with no machine code on disk."""
    with tempfile.TemporaryDirectory() as empty:
        variables = {**os.environ, "NUMBA_CACHE_DIR": empty}
        command = [sys.executable, "-c", _FIRST_RUN.format(cls.__name__, env)]
        return float(subprocess.check_output(command, cwd=ROOT / "scripts", env=variables))


def as_written() -> str:
    """Your own agent, compiled as people write it.

    The classes are in `scripts/benchmarks/natural.py`. The linear ones play 20 actions with d = 5
    at T = 5,000: fixed ones, and then fresh ones each round, whose drawing is part of both steps.
    The one with lists plays the ten low-mean arms. Compiling starts from an empty cache, so it
    includes the runner's own loop.
    """
    rows = []
    for cls in (*natural.LINEAR, natural.WithLists):
        is_linear = cls in natural.LINEAR
        fast, plain = _by_turns((bb.compiled(cls), 200), (cls, 1), env=FIXED if is_linear else LOW)
        fresh = is_linear and _by_turns((bb.compiled(cls), 200), (cls, 1), env=SPHERE)
        cold = _cold_seconds(cls, "FIXED" if is_linear else "LOW")
        speed_ups = times(plain / fast), times(fresh[1] / fresh[0]) if fresh else ""
        rows.append((cls.__name__, duration(fast), duration(plain), *speed_ups, duration(cold)))
    columns = ["Agent", "Compiled", "Plain", "Speed-up", "On fresh actions", "Compiling"]
    return table(columns, rows)
