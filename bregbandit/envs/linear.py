import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from bregbandit.core.checks import LARGEST_FEATURE, MAX_ARMS, finite, one_of, positive, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, constant, entry
from bregbandit.core.memory import require_memory
from bregbandit.core.rng import streams
from bregbandit.core.usercode import PYTHON_OBJECT
from bregbandit.envs.base import BanditEnv, EnvKernel, listed
from bregbandit.envs.linear_arms import (
    FIXED,
    FRESH,
    SPHERE_CONTEXT,
    SUPPLIED,
    TABLE_CONTEXT,
    LinearArms,
)

Sampler = Callable[[np.random.Generator], ArrayLike]
_MAX_CELLS = 10**8


class LinearBandit(BanditEnv):
    """Rewards <phi, theta> plus Gaussian noise of known variance: `bregbandit/LinearBandit-v0`.

    Actions: a row of this round's features, `Discrete(K)`.
    Observations: {"features": K by d, "variances": K}.
    Episode end: truncation after `horizon` pulls.
    Arguments: by default, `n_arms` (20) fresh unit vectors of length `dim` (5) each round. Or

    - `actions`: a fixed K by d matrix, or a function from a NumPy generator to each round's;
    - `contexts` with `n_arms`: "sphere" (unit vectors of length `dim`), a matrix whose rows are
      drawn with replacement, or a function from a generator to a vector. Each arm has its own
      block of theta, so d = K times the context's length.

    `theta` is given, or drawn at each reset on the sphere of radius `theta_norm`. `sigma` is the
    noise's deviation: one number, or one for each action. A function runs on the interpreted loop.
    """

    kind = "linear"

    def __init__(
        self,
        dim: int | None = None,
        n_arms: int | None = None,
        horizon: int = 1000,
        *,
        actions: ArrayLike | Sampler | None = None,
        contexts: ArrayLike | Sampler | str | None = None,
        theta: ArrayLike | None = None,
        theta_norm: float = 1.0,
        sigma: ArrayLike = 0.5,
        maximize: bool = True,
        render_mode: str | None = None,
    ):
        if actions is not None and contexts is not None:
            raise InputError("give actions or contexts, but not both")
        self._blocks = contexts is not None
        self._source = contexts if actions is None else actions
        self.compilable = not callable(self._source)
        n_arms, self._width = self._measure(dim, n_arms)
        self.dim = self._width * n_arms if self._blocks else self._width
        whole("the number of features in a round", self.dim * n_arms, 1, _MAX_CELLS)
        require_memory(60 * self.dim * n_arms, f"{n_arms:,} actions of {self.dim:,} features")
        super().__init__(n_arms, horizon, maximize, render_mode)
        self.theta_norm = positive("theta_norm", theta_norm, high=LARGEST_FEATURE)
        self._theta = None if theta is None else _bounded("theta", theta, None).ravel()
        if self._theta is not None and self._theta.size != self.dim:
            raise InputError(f"theta must have {self.dim} numbers, not {self._theta.size}")
        self.sigma = _bounded("sigma", sigma, None)
        if self.sigma.shape not in ((), (n_arms,)):
            raise InputError(f"sigma must be one number or {n_arms}, not shape {self.sigma.shape}")
        positive("sigma", self.sigma.min(), low=1e-30)
        limit = LARGEST_FEATURE
        self.observation_space = gym.spaces.Dict(
            features=gym.spaces.Box(-limit, limit, (n_arms, self.dim), np.float64),
            variances=gym.spaces.Box(0, limit**2, (n_arms,), np.float64),
        )

    def _measure(self, dim: int | None, n_arms: int | None) -> tuple[int, int]:
        """The number of actions, and the length of an action or a context."""
        name = "contexts" if self._blocks else "actions"
        if callable(self._source):
            example = self._source(np.random.default_rng(0))
            shape = _bounded(name, example, 1 if self._blocks else 2).shape
        elif self._source is None or (self._blocks and isinstance(self._source, str)):
            one_of("contexts", self._source or "sphere", ["sphere"])
            shape = (20 if n_arms is None else n_arms, 5 if dim is None else dim)
        else:
            self._source = _bounded(name, self._source, 2)
            shape = self._source.shape
        width = shape[-1]
        count = n_arms if self._blocks else shape[0]
        if dim not in (None, width) or n_arms not in (None, count) or 0 in shape:
            raise InputError(f"{name} of shape {shape} do not fit dim={dim} and n_arms={n_arms}")
        return whole("n_arms", count, 1, MAX_ARMS), whole("dim", width, 1, _MAX_CELLS)

    @property
    def theta(self) -> Array:
        """The true parameter; if it is drawn, that of the current episode."""
        if self._theta is None and self._kernel is None:
            raise InputError("theta is drawn by reset(), which has not been called")
        return (self._kernel.theta if self._theta is None else self._theta).copy()

    def largest_norm(self, v0: Array) -> float:
        if self._theta is None:
            return self.theta_norm * math.sqrt(np.linalg.eigvalsh(v0)[-1])
        return math.sqrt(self._theta @ v0 @ self._theta)

    def facts(self) -> dict[str, Any]:
        return {**super().facts(), "dim": self.dim}

    def users_code(self) -> list[object]:
        return [self._source] if callable(self._source) else []

    def build_kernel(self) -> EnvKernel:
        features, contexts = np.zeros((self.n_arms, self.dim)), np.zeros((0, 0))
        if callable(self._source):
            mode = SUPPLIED
        elif not isinstance(self._source, np.ndarray):
            mode = SPHERE_CONTEXT if self._blocks else FRESH
        elif self._blocks:
            mode = TABLE_CONTEXT
            contexts = self._source
        else:
            mode = FIXED
            features = self._source.copy()
        drawn = self._theta is None
        return LinearArms(
            mode,
            features,
            np.full(self.n_arms, self.sigma**2),
            constant(contexts),
            np.zeros(self.dim) if self._theta is None else self._theta.copy(),
            self.theta_norm * drawn,
            np.zeros(self.n_arms + 1),
            self._sign,
            streams(self.n_arms),
            streams(1),
        )

    def observation(self, kernel: LinearArms) -> dict[str, Array]:
        return {"features": kernel.features.copy(), "variances": kernel.variances.copy()}

    def _observe(self) -> dict[str, Array]:
        if callable(self._source):
            shape = (self._width,) if self._blocks else (self.n_arms, self.dim)
            values = _bounded("the sampler's result", self._source(self.np_random), None)
            if values.shape != shape:
                raise InputError(f"the sampler gave shape {values.shape}, but first gave {shape}")
            self._kernel.features[:] = (
                np.kron(np.eye(self.n_arms), values) if self._blocks else values
            )
            _observe(self._kernel)  # Again, now that it has this round's features.
        return self.observation(self._kernel)

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"dim": self._width, "n_arms": self.n_arms}
        source = self._source
        if callable(source):
            source = f"{PYTHON_OBJECT}sampler"
        if source is not None:
            options["contexts" if self._blocks else "actions"] = listed(np.asarray(source))
        if self._theta is None:
            return {**options, "theta_norm": self.theta_norm, "sigma": self.sigma.tolist()}
        return {**options, "theta": self._theta.tolist(), "sigma": self.sigma.tolist()}


def _bounded(name: str, values: Any, ndim: int | None) -> Array:
    return finite(name, values, ndim, LARGEST_FEATURE)


@entry
def _observe(env: EnvKernel) -> None:
    env.observe()
