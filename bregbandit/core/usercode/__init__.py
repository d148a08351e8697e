"""Users' code: loading it, copying its objects, and sending it to other processes."""

from bregbandit.core.usercode.copying import (
    copy_and_reseed,
    deep_copy,
    fresh_copy,
    reseed,
    with_seed,
)
from bregbandit.core.usercode.global_generators import GlobalGenerators, outside_runs
from bregbandit.core.usercode.loading import (
    PYTHON_OBJECT,
    is_reference,
    load,
    pack,
    unpack,
    users_traceback,
)
from bregbandit.core.usercode.snapshots import snapshot

__all__ = [
    "PYTHON_OBJECT",
    "GlobalGenerators",
    "copy_and_reseed",
    "deep_copy",
    "fresh_copy",
    "is_reference",
    "load",
    "outside_runs",
    "pack",
    "reseed",
    "snapshot",
    "unpack",
    "users_traceback",
    "with_seed",
]
