"""A classification table as a bandit."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.contracts.environment import EnvKernel
from bregbandit.core.checks import LARGEST_FEATURE, finite, flag, shown
from bregbandit.core.errors import InputError, warn
from bregbandit.core.jit import Array, Records, constant, kernel
from bregbandit.core.labels import are_numbers, number_arms
from bregbandit.core.options import check_keys
from bregbandit.core.rng import CONTEXT_STREAM, Stream, below, seed_stream, streams
from bregbandit.data import READER_OPTIONS
from bregbandit.data.features import read_encoded
from bregbandit.data.numbers import is_number
from bregbandit.envs.base import listed
from bregbandit.envs.contextual import ContextualBandit, nominal_variance
from bregbandit.envs.linear_arms import share_context
from bregbandit.envs.logged import as_labels
from bregbandit.families import Bernoulli
from bregbandit.families.base import FEATURES

_MOST_CLASSES = 1000
_KEYS = (
    "table",
    "label",
    "horizon",
    "features",
    "categorical",
    "encode",
    "scale",
    "maximize",
    "delay",
    "batch",
)


@kernel
class LabelledRows(EnvKernel):
    contexts: Array
    classes: Array
    features: Array
    variances: Array
    truth: Array  # One number: this round's class.
    maximize: bool
    rng: Records[Stream]

    def reset(self, seed: int) -> None:
        seed_stream(self.rng[0], seed, CONTEXT_STREAM)

    def observe(self) -> tuple[Array, Array]:
        row = below(self.rng[0], self.classes.size)
        self.truth[0] = self.classes[row]
        share_context(self.features, self.contexts[row])
        return self.features, self.variances

    def pull(self, arm: int) -> float:
        return 1.0 if arm == self.truth[0] else 0.0

    def gap(self, arm: int) -> float:
        return 1.0 - self.pull(arm) if self.maximize else self.pull(arm)


class LabelledBandit(ContextualBandit):
    """Name the class of a row drawn with replacement: `bregbandit/LabelledBandit-v0`.

    Actions: the class, `Discrete(K)`, in the order of `labels`: sorted, and whole numbers by their
    size. Observations: as in `LinearBandit` with `contexts`.
    Rewards: 1 for the row's own class, and else 0. So regret counts mistakes, even those that no
    model of the features could avoid.
    Episode end: truncation after `horizon` pulls.
    Arguments: a file or a DataFrame, with the name of its column of classes as `label`; or X and y.
    `features` lists the columns to use, by default all the others. They get an intercept, numbers
    are scaled to mean 0 and deviation 1 (unless all 0 or 1), and text and the columns listed as
    `categorical` get a feature for each value: see `feature_names`. With `scale=False`, numbers
    are kept exactly, with no intercept. With `encode=False`, X is taken as it is. `reading` takes
    `encoding`, `decimal`, `sheet`, `skip_bad_rows` and `header`. With `header=False`, columns are
    numbered from 0.
    """

    kind = "labelled"

    def __init__(
        self,
        table: pd.DataFrame | ArrayLike | str | os.PathLike[str],
        label: str | int | ArrayLike,
        horizon: int = 1000,
        *,
        features: Sequence[str | int] | None = None,
        categorical: Sequence[str | int] | None = None,
        encode: bool = True,
        scale: bool = True,
        maximize: bool = True,
        delay: Any = 0,
        batch: int = 1,
        render_mode: str | None = None,
        **reading: Any,
    ):
        check_keys("a labelled problem", reading, (*_KEYS, *READER_OPTIONS))
        self.family = Bernoulli()
        is_named = isinstance(label, (str, int, np.integer))
        if flag("encode", encode):
            source, column = (table, str(label)) if is_named else _joined(table, label)
            found, self.contexts, self.feature_names = read_encoded(
                source, [column], [], features, categorical, FEATURES, scale, **reading
            )
            names = found.labels(column)
        elif is_named or features is not None or categorical is not None:
            raise InputError("encode=False takes a matrix X and a list y, and no names of columns")
        else:
            self.contexts = finite("X", table, 2, LARGEST_FEATURE)
            self.feature_names = [f"x{column}" for column in range(self.contexts.shape[1])]
            names = _classes(label, len(self.contexts))
        self.classes, labels = number_arms(names)
        if len(labels) > _MOST_CLASSES:
            raise InputError(
                f"the label has {len(labels):,} different values, and the limit is "
                f"{_MOST_CLASSES:,}: it must be a class, not a measurement or an identifier"
            )
        if len(labels) > 20 and all(map(is_number, labels)) and not are_numbers(labels):
            warn(f"the label's {len(labels)} values look like measurements, but each is one class")
        super().__init__(
            len(labels), horizon, maximize, render_mode, labels, delay=delay, batch=batch
        )
        self._lay_out(len(labels), self.contexts.shape[1], blocks=True)

    def build_kernel(self) -> EnvKernel:
        return LabelledRows(
            constant(self.contexts),
            constant(self.classes),
            np.zeros((self.n_arms, self.dim)),
            np.full(self.n_arms, nominal_variance(self.family)),
            np.zeros(1, dtype=np.int64),
            self.maximize,
            streams(1),
        )

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in super().describe().items() if key != "family"}

    def _options(self) -> dict[str, Any]:
        classes = np.array(self.labels, dtype=object)[self.classes]
        return {"table": listed(self.contexts), "label": listed(classes), "encode": False}


def _classes(y: Any, rows: int) -> list[str]:
    if np.ndim(y) == 2 and np.shape(y)[1] == 1:
        y = np.asarray(y)[:, 0]
    if np.ndim(y) != 1:
        raise InputError(f"the label must be a column's name, or a list of classes, not {shown(y)}")
    if not len(y) == rows > 0:
        raise InputError(f"X has {rows:,} rows, and y has {len(y):,} classes")
    return [
        name.removesuffix(".0") if isinstance(given, (float, np.floating)) else name
        for given, name in zip(y, as_labels(y), strict=True)
    ]


def _joined(x: Any, y: Any) -> tuple[pd.DataFrame, str]:
    """X and y as one DataFrame, matched by position, and the name of y's column."""
    if not isinstance(x, pd.DataFrame):
        try:
            rows = x if isinstance(x, np.ndarray) else np.array(x, dtype=object)
        except ValueError:
            rows = np.empty(0)
        if rows.ndim != 2:
            raise InputError(
                f"with a list of classes, X must be a matrix or a DataFrame, not {shown(x)}"
            )
        x = pd.DataFrame(rows).add_prefix("x").infer_objects()
    name = "label"
    while name in {str(column).strip().casefold() for column in x.columns}:
        name += "_"
    return x.assign(**{name: _classes(y, len(x))}), name
