"""Our stand-ins for NumPy against NumPy itself, to the last digit."""

import gymnasium as gym
import numpy as np
import pytest

from bregbandit.compiling.agent import Duties
from bregbandit.contracts.actions import Actions
from bregbandit.contracts.environment import Interface
from bregbandit.experiments.engine.agent_adapters import CompiledAgent
from bregbandit.experiments.replay.loop import NoContexts, one_pass_compiled


class Recorder:
    """`fill` writes what it computes into `out`."""

    def __init__(self, fill, seed, is_compiled=False):
        self.is_compiled = is_compiled
        self.rng = np.random.default_rng(seed)
        self.out = np.zeros((40, 12))
        self.long = self.rng.normal(size=self.rng.integers(1, 1500)) * 1e3
        self.matrix = self.rng.normal(size=(11, 11))
        self.fill = fill

    def select(self, obs):
        return 0

    def update(self, arm, reward):
        self.fill(self, self.out, self.rng)


def reductions(self, out, rng):
    x, m = self.long, self.matrix
    out[0, 0], out[0, 1], out[0, 2], out[0, 3] = x.sum(), np.mean(x), x.var(), np.sum(m)
    out[1, 0], out[1, 1], out[1, 2] = m.std(ddof=1), (x > 0).sum(), np.max(m)
    out[2, :11], out[3, :11] = m.sum(axis=0), np.mean(m, axis=-1)
    out[4, :11], out[5, :11] = m.var(axis=1), np.linalg.norm(m, axis=1)
    out[6, :11], out[7, :11] = m.min(axis=0), m.T.sum(axis=1)
    out[8, 0], out[8, 1], out[8, 2] = 0.9 ** len(x), np.clip(x[0], 0, 1), 3 ** (len(x) % 9)


def ties(self, out, rng):
    out[0, :11] = np.argsort(-np.floor(self.matrix[0]))
    out[1, :1] = np.floor(self.long / 900).argsort()[-1:]
    out[2, :9] = np.argsort(rng.integers(3, size=9))


def algebra(self, out, rng):
    square = self.matrix @ self.matrix.T + np.eye(11)
    out[0, :11] = np.linalg.inv(square)[:, 0] @ square
    out[1, :11] = rng.multivariate_normal(square[0], square)
    out[2, :11] = rng.multivariate_normal(square[0], square, method="cholesky")
    out[3, 0] = np.arange(11).dot(square[1]) + np.linalg.norm(square[2])


def small_algebra(self, out, rng):
    """Each size that loops take, and the first that they do not."""
    d = 1 + len(self.long) % 9
    rows = self.matrix[:, :d]
    square = rows.T @ rows + np.eye(d)
    out[:d, :d] = np.linalg.inv(square)
    out[10 : 10 + d, :d] = np.linalg.cholesky(square)
    out[20 : 20 + d, :11] = np.linalg.solve(square, rows.T)
    out[30, :11], out[31, :d] = rows @ square[0], square[0] @ square
    out[32, :11] = np.einsum("ij,jk,ik->i", rows, square, rows)
    out[33, :11] = np.einsum("ij,ij->i", rows @ square, rows)
    twins = np.ones((11, 1)) * rows[0]
    widths = np.diag(twins @ np.linalg.inv(square) @ twins.T) + twins @ square[0]
    out[34, 0] = self.is_compiled and (widths != widths[0]).any()  # BLAS may break such a tie.


def repeated_singular_values(self, out, rng):
    """The last digits of the inverse decide the singular vectors, and so the draw."""
    x = self.matrix[0, :5]
    out[0, :5] = rng.multivariate_normal(x, np.linalg.inv(np.eye(5) + np.outer(x, x)))


@pytest.mark.parametrize(
    ("fill", "tolerance"),
    [
        (reductions, 0),
        (ties, 0),
        (algebra, 1e-9),
        (small_algebra, 1e-9),
        (repeated_singular_values, 1e-9),
    ],
)
@pytest.mark.thorough("algebra", "repeated")
def test_against_numpy(fill, tolerance):
    made = {}
    adapter = CompiledAgent(made.pop, Interface(Actions.of(gym.spaces.Discrete(1))), Duties())
    for seed in range(200):
        plain, compiled = Recorder(fill, seed), Recorder(fill, seed, True)
        plain.update(0, 0.0)
        row, arm, used = np.zeros((3, 1), int)
        made[seed] = compiled
        adapter.begin(seed)
        one_event = adapter.kernel, NoContexts(), 0, row, arm[:, None], np.zeros((1, 1)), used
        one_pass_compiled.compile(*one_event)(*one_event)
        np.testing.assert_allclose(compiled.out, plain.out, rtol=tolerance, atol=tolerance)
        assert plain.out.any()
        assert compiled.rng.bit_generator.state == plain.rng.bit_generator.state
    adapter.close()
