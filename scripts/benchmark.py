"""Speed and memory beside peers, measured in one run. Prints docs/benchmarks.md.

python scripts/benchmark.py [SECTION ...] [--shuttle FILE]

The peers are installed into .venv-peers and .venv-peers-old on first use. Keep the machine idle.
"""

import argparse
import inspect
import os
import platform
import warnings
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # Everything is timed on one core.
    os.environ[variable] = "1"

from benchmarks import (  # noqa: E402
    agents,
    environments,
    glm,
    inference,
    lift,
    linear,
    logs,
    own,
    scale,
    tails,
    waiting,
)

SECTIONS = {
    "peers": agents.against_peers,
    "own": own.compiled,
    "own-as-written": own.as_written,
    "environment": environments.compiled,
    "gallery": environments.gallery,
    "metrics": environments.metrics,
    "tails": tails.against_plain,
    "waiting": waiting.first_result,
    "agents": agents.every_agent,
    "best": agents.best_agents,
    "floor": agents.near_the_floor,
    "intervals": inference.bulk_intervals,
    "linear": linear.against_peers,
    "dimension": linear.by_dimension,
    "glm": glm.against_a_solver,
    "horizon": glm.by_horizon,
    "table": glm.on_a_table,
    "detector": inference.detector,
    "lift": lift.samples_to_call,
    "order": logs.cost_of_order,
    "arms": scale.by_arms,
    "growth": scale.growth,
    "system": scale.system,
    "release": waiting.against_the_release,
}
INTRODUCTION = """# Benchmarks

Printed by `python scripts/benchmark.py` on {}.

The times within a table come from one run. Each is the best of a few repeats, on one core, after
compiling. A step of ours is a whole `bb.run` divided by its steps, so it includes rewards and
logging. Peers are installed with pip's defaults. Timings on a shared machine vary by tens of
percent; rely on the ratios.
"""


def hardware() -> str:
    import numba
    import numpy

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}, "
        f"Python {platform.python_version()}, NumPy {numpy.__version__}, Numba {numba.__version__}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--shuttle", help="Statlog (Shuttle), with its class in a column `label`")
    options = parser.parse_args()
    chosen = options.sections or list(SECTIONS)
    if set(chosen) - set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore")
    print(INTRODUCTION.format(hardware()))
    for name in chosen:
        title, _, method = inspect.getdoc(SECTIONS[name]).partition(".\n\n")
        figures = SECTIONS[name](*[options.shuttle] * (name == "table"))
        print(f"## {title}\n\n{method}\n\n{figures}", flush=True)


if __name__ == "__main__":
    main()
