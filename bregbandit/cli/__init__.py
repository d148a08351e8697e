"""The command line. Heavy imports wait until a command runs, so that --help answers at once."""

import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from bregbandit.cli import experiments, listing, logs
from bregbandit.core.errors import AssumptionWarning, InputError, LibraryError
from bregbandit.core.interrupts import keep_interrupts
from bregbandit.core.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    experiments.run,
    experiments.identify,
    experiments.report,
    logs.interval,
    logs.detect,
    logs.replay,
):
    app.command()(_command)
app.command("list")(listing.list_names)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bregbandit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bandit experiments on Bregman confidence sets."""


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: {message}", file=sys.stderr, flush=True)


def main() -> None:
    said: set[str] = set()

    def show_warning(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _complain("warning", message)

    warnings.showwarning = show_warning
    warnings.simplefilter("always", AssumptionWarning)
    if hasattr(sys.stdout, "reconfigure"):  # A narrow console must not lose a finished table.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bregbandit")
    except InputError as error:
        _complain("error", error)
        sys.exit(2)
    except LibraryError as error:
        _complain("error", error)
        sys.exit(1)
    except MemoryError:
        _complain("error", "out of memory: ask for less at once, or raise this process's limit")
        sys.exit(1)
    except OSError as error:
        where = f"cannot write {error.filename}: " if error.filename else ""
        _complain("error", f"{where}{error.strerror or error}")
        sys.exit(
            2
            if isinstance(error, (FileNotFoundError, NotADirectoryError, IsADirectoryError))
            else 1
        )
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C: do not wait for threads that are in compiled code.
            _complain("interrupted", "an experiment resumes if you repeat its command")
            os._exit(130)
        raise


def launch() -> None:
    """`main` in a process of its own. Collecting garbage would take a fifth of a short run."""
    gc.set_threshold(500_000)
    keep_interrupts()
    try:
        main()
    finally:
        gc.freeze()
