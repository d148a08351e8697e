"""Writing a file whole or not at all."""

import contextlib
import os
import stat
import sys
from pathlib import Path

PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes | str, *, sync: bool = True) -> None:
    """A symbolic link is followed, and a file that is replaced keeps its mode and its owner.

    `sync` also guards against a power cut; skip it for files that carry a checksum.
    """
    data = content.encode() if isinstance(content, str) else content
    try:
        try:
            old = path.stat()
        except FileNotFoundError:
            old = None
        if old and not stat.S_ISREG(old.st_mode):  # A pipe or a device must not be replaced.
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data, old, sync)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(path: Path, data: bytes, old: os.stat_result | None, sync: bool) -> None:
    partial = path.with_name(f".{path.name[:50]}.{os.getpid()}{PARTIAL}")
    mode = 0o600 if old else 0o666  # Nobody may open it before it has the old file's mode.
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        if old:
            if sys.platform != "win32":
                with contextlib.suppress(OSError, AttributeError):  # Not every user can.
                    os.chown(partial, old.st_uid, old.st_gid)
            with contextlib.suppress(PermissionError):  # Some file systems have no modes.
                partial.chmod(stat.S_IMODE(old.st_mode))
        os.replace(partial, path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
