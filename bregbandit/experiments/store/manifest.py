"""What manifest.json holds. A key that is `NotRequired` may be missing from a released folder."""

from typing import Any, Literal, NotRequired, TypedDict

Options = dict[str, Any]  # As an experiment file writes them.


class Settings(TypedDict):
    runs: int
    seed: int
    log_steps: bool
    checkpoints: NotRequired[str | list[int]]
    metrics: NotRequired[dict[str, str]]
    tails: NotRequired[bool]


class Experiment(TypedDict):
    """It can be read as an experiment file."""

    run: Settings
    problem: list[Options]
    agent: list[Options]


class Swept(TypedDict):
    group: str  # Its name without the swept values.
    swept: Options


class ProblemEntry(Swept):
    horizon: int
    n_arms: int
    labels: list[str] | None
    lai_robbins: float | None
    can_tilt: NotRequired[bool]
    best_arms: NotRequired[list[int]]  # If they are the same in every run.
    action_size: NotRequired[int]  # Unless an action is one arm.
    action_is_whole: NotRequired[bool]


class MetricEntry(TypedDict):
    source: str
    key: str  # The folder of its pieces, inside each cell's.
    better: Literal["lower", "higher"] | None
    rests_on_regret: bool


class CellName(TypedDict):
    problem: str
    agent: str
    key: str  # The folder of its pieces.


class CellNotes(TypedDict, total=False):
    """What was found against a cell's runs. It lasts for as long as they do."""

    doubts: list[str]
    mismatch: str
    unrepeatable: str
    has_dependent_runs: bool  # If so, no interval or p-value rests on them.
    metrics_from_other_runs: bool


class CellEntry(CellName, CellNotes, total=False):
    installation: str
    seeds_global_generators: bool  # False if a release that did not made some of its runs.
    revisions: dict[str, int]
    knows_horizon: bool
    can_stop: bool  # This and the rest are for `identify`.
    delta: float | None
    epsilon: float
    lower_bound: float | str | None


class CellFacts(ProblemEntry, CellEntry):
    pass


class FailureEntry(CellName):
    run: int
    step: int
    error: str
    culprit: NotRequired[str]
    traceback: NotRequired[str]
    metric: NotRequired[str]


class Origin(TypedDict):
    """The user's code and files behind a problem, an agent or a metric."""

    code: str
    files: dict[str, str]
    doubts: list[str]
    built_on: NotRequired[str | None]  # The installation, if the code uses this package's classes.
    afterwards: NotRequired[str]  # The hash of the code, if playing has changed it.


Origins = dict[str, dict[str, Origin]]  # By kind, then by name.


class Manifest(TypedDict):
    format: int
    task: str
    complete: bool
    command: str | None
    experiment: Experiment
    problems: dict[str, ProblemEntry]
    agents: dict[str, Swept]
    metrics: dict[str, MetricEntry]
    cells: list[CellEntry]
    failures: list[FailureEntry]
    provenance: NotRequired[Origins]
    versions: dict[str, str]
    doubts: NotRequired[list[str]]
