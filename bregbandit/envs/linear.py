import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.contracts.environment import EnvKernel
from bregbandit.core.checks import LARGEST_FEATURE, MAX_ARMS, finite, one_of, positive, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, constant, entry
from bregbandit.core.options import check_keys
from bregbandit.core.rng import streams
from bregbandit.core.usercode import PYTHON_OBJECT
from bregbandit.data import READER_OPTIONS
from bregbandit.data.features import read_matrix
from bregbandit.envs.base import listed
from bregbandit.envs.contextual import MAX_CELLS, ContextualBandit, nominal_variance
from bregbandit.envs.linear_arms import (
    FIXED,
    FRESH,
    FRESH_CONTEXT,
    SUPPLIED,
    TABLE_CONTEXT,
    LinearArms,
)
from bregbandit.envs.link_range import check_link
from bregbandit.families import Family, Gaussian
from bregbandit.families.base import FEATURES
from bregbandit.families.registry import as_family
from bregbandit.families.scalar import require_scalar

Sampler = Callable[[np.random.Generator], ArrayLike]
_SHAPES = ("sphere", "ball")
_KEYS = ("dim", "n_arms", "horizon", "actions", "contexts", "theta", "theta_norm", "sigma")


class LinearBandit(ContextualBandit):
    """Rewards that depend on u = <phi, theta>: `bregbandit/LinearBandit-v0`.

    Actions: a row of this round's features, `Discrete(K)`.
    Observations: {"features": K by d, "variances": K}.
    Rewards: u plus Gaussian noise of deviation `sigma` (0.5): one number, or one for each action.
    Or a draw from any one-parameter `family`, through its link. Regret is in units of the mean
    reward.

    - Gaussian: the mean is u. Bernoulli: it is 1 / (1 + e^-u).
    - Poisson, exponential, gamma, chi-square: the mean is e^u, rounded up for whole degrees.
    - Weibull, Pareto, Gaussian variance: the mean of the statistic is e^u. So a Pareto arm has
      alpha = e^-u, and needs u < 0.
    - Custom: theta is u; or its logistic or exponential, to fit a domain that has ends.

    "variances" is then only for linear agents: 1/4 for Bernoulli rewards, and 1 unless Gaussian.
    Episode end: truncation after `horizon` pulls.
    Arguments: by default, `n_arms` (20) fresh unit vectors of length `dim` (5) each round. Or

    - `actions`: "ball" (fresh, and uniform in the unit ball), a fixed K by d matrix, or a function
      from a NumPy generator to each round's;
    - `contexts` with `n_arms`: "sphere" or "ball" (of length `dim`), a matrix whose rows are drawn
      with replacement, or a function from a generator to a vector. Each arm has its own block of
      theta, so d = K times the context's length.

    A matrix may be the path of a table. Its columns, or those listed as `features`, are taken as
    they are, and `reading` takes `encoding`, `decimal`, `sheet`, `skip_bad_rows` and `header`.
    `theta` is given, or drawn at each reset on the sphere of radius `theta_norm`. A function runs
    on the interpreted loop.
    """

    kind = "linear"

    def __init__(
        self,
        dim: int | None = None,
        n_arms: int | None = None,
        horizon: int = 1000,
        *,
        actions: ArrayLike | Sampler | str | os.PathLike[str] | None = None,
        contexts: ArrayLike | Sampler | str | os.PathLike[str] | None = None,
        theta: ArrayLike | None = None,
        theta_norm: float = 1.0,
        sigma: ArrayLike | None = None,
        family: Family | str | None = None,
        features: Sequence[str | int] | None = None,
        maximize: bool = True,
        delay: Any = 0,
        batch: int = 1,
        render_mode: str | None = None,
        **reading: Any,
    ):
        check_keys(
            "a linear problem",
            reading,
            (*_KEYS, "family", "features", "maximize", "delay", "batch", *READER_OPTIONS),
        )
        if actions is not None and contexts is not None:
            raise InputError("give actions or contexts, but not both")
        self._blocks = contexts is not None
        self._source = _read(contexts if actions is None else actions, features, reading)
        self.compilable = not callable(self._source)
        n_arms, width = self._measure(dim, n_arms)
        super().__init__(n_arms, horizon, maximize, render_mode, delay=delay, batch=batch)
        self._lay_out(n_arms, width, self._blocks)
        self.theta_norm = positive("theta_norm", theta_norm, high=LARGEST_FEATURE)
        self._theta = None if theta is None else _bounded("theta", theta, None).ravel()
        if self._theta is not None and self._theta.size != self.dim:
            raise InputError(f"theta must have {self.dim} numbers, not {self._theta.size}")
        if family is not None:
            self.family = require_scalar(as_family(family), "a linear problem")
            if sigma is not None:
                raise InputError(
                    f"give sigma or a family, but not both: {self.family.spec} fixes the noise"
                )
            sigma = math.sqrt(nominal_variance(self.family))
            if not callable(self._source):
                check_link(self.family, *self._range_of_u())
        self.sigma = _bounded("sigma", 0.5 if sigma is None else sigma, None)
        if self.sigma.shape not in ((), (n_arms,)):
            raise InputError(f"sigma must be one number or {n_arms}, not shape {self.sigma.shape}")
        positive("sigma", self.sigma.min(), low=1e-30)

    def _measure(self, dim: int | None, n_arms: int | None) -> tuple[int, int]:
        """The number of actions, and the length of an action or a context."""
        name = "contexts" if self._blocks else "actions"
        if callable(self._source):
            example = self._source(np.random.default_rng(0))
            shape = _bounded(name, example, 1 if self._blocks else 2).shape
        elif self._source is None or isinstance(self._source, str):
            shape = (20 if n_arms is None else n_arms, 5 if dim is None else dim)
        else:
            self._source = _bounded(name, self._source, 2)
            shape = self._source.shape
        width = shape[-1]
        count = n_arms if self._blocks else shape[0]
        if dim not in (None, width) or n_arms not in (None, count) or 0 in shape:
            raise InputError(f"{name} of shape {shape} do not fit dim={dim} and n_arms={n_arms}")
        return whole("n_arms", count, 1, MAX_ARMS), whole("dim", width, 1, MAX_CELLS)

    @property
    def theta(self) -> Array:
        """The true parameter; if it is drawn, that of the current episode."""
        if self._theta is None and self._kernel is None:
            raise InputError("theta is drawn by reset(), which has not been called")
        return (self._kernel.theta if self._theta is None else self._theta).copy()

    def largest_norm(self, v0: Array, of_one_block: bool = False) -> float:
        if self._theta is None:
            return self.theta_norm * math.sqrt(np.linalg.eigvalsh(v0)[-1])
        blocks = self._theta.reshape(-1, len(v0))
        squares = ((blocks @ v0) * blocks).sum(axis=1)
        return math.sqrt(squares.max() if of_one_block else squares.sum())

    def _range_of_u(self) -> tuple[float, float]:
        is_listed = isinstance(self._source, np.ndarray)
        if is_listed and self._theta is not None:
            values = self._source @ self._theta.reshape(-1, self._width).T
            return values.min(), values.max()
        longest = np.linalg.norm(self._source, axis=1).max() if is_listed else 1.0
        if self._theta is None:
            most = longest * self.theta_norm
        else:
            most = np.linalg.norm(self._theta.reshape(-1, self._width), axis=1).max()
        return -most, most

    def users_code(self) -> list[object]:
        return [self._source] if callable(self._source) else []

    def build_kernel(self) -> EnvKernel:
        features, contexts = np.zeros((self.n_arms, self.dim)), np.zeros((0, 0))
        if callable(self._source):
            mode = SUPPLIED
        elif not isinstance(self._source, np.ndarray):
            mode = FRESH_CONTEXT if self._blocks else FRESH
        elif self._blocks:
            mode = TABLE_CONTEXT
            contexts = self._source
        else:
            mode = FIXED
            features = self._source.copy()
        drawn = self._theta is None
        paying = require_scalar(self.family.rewards if self.family else Gaussian(), "a link")
        return LinearArms(
            paying.kernel,
            isinstance(paying, Gaussian),
            mode,
            isinstance(self._source, str) and self._source == "ball",
            self._width,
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
            if self.family:
                check_link(
                    self.family, self._kernel.means[:-1].min(), self._kernel.means[:-1].max()
                )
        return self.observation(self._kernel)

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"dim": self._width, "n_arms": self.n_arms}
        source = self._source
        if callable(source):
            source = f"{PYTHON_OBJECT}sampler"
        if source is not None:
            options["contexts" if self._blocks else "actions"] = listed(np.asarray(source))
        noise = {} if self.family else {"sigma": self.sigma.tolist()}
        if self._theta is None:
            return {**options, "theta_norm": self.theta_norm, **noise}
        return {**options, "theta": self._theta.tolist(), **noise}


def is_a_file(source: Any) -> bool:
    """As opposed to the name of a shape. A bare word that names no file is a mistyped shape."""
    if isinstance(source, str):
        return source not in _SHAPES and (not source.isalpha() or os.path.isfile(source))
    return isinstance(source, os.PathLike)


def _read(source: Any, features: Any, reading: dict[str, Any]) -> Any:
    if is_a_file(source) or (isinstance(source, pd.DataFrame) and features is not None):
        return read_matrix(source, features, FEATURES, **reading)[1]
    if features is not None or reading:
        raise InputError(
            f"{next(iter(reading), 'features')} is for actions or contexts from a table"
        )
    return (
        one_of("shape of actions or contexts", source, _SHAPES)
        if isinstance(source, str)
        else source
    )


def _bounded(name: str, values: Any, ndim: int | None) -> Array:
    return finite(name, values, ndim, LARGEST_FEATURE)


@entry
def _observe(env: EnvKernel) -> None:
    env.observe()
