"""What Windows, macOS and unusual installations do differently, as far as Linux can imitate it."""

import contextlib
import html
import io
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from support import ROOT, posix_only

import bregbandit as bb
from bregbandit.core import labels, memory, sources
from bregbandit.envs import KArmedBandit
from bregbandit.experiments.engine import backends

NAMES = ["对照", "实验", "Łódź"]
PLAIN = "agents/example_agent.py:Softmax"
RUN = ["run", "--family", "bernoulli", "--means", "0.5,0.6", "--jobs", "2"]
SPAWNING = "import multiprocessing; multiprocessing.set_start_method('spawn')\n"
# psutil comes first, since on those systems it has its own ways to ask.
WITHOUT_LINUX = """
import os, psutil, signal, sys, warnings
sys.modules.update(resource=None, fcntl=None, pwd=None, grp=None, termios=None)
for name in "chown", "fork", "getuid", "sched_getaffinity", "sysconf":
    vars(os).pop(name, None)
for name in "SIGALRM", "SIGHUP", "SIGPIPE":
    vars(signal).pop(name, None)
def hide(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        if not sys._getframe(1).f_globals["__name__"].startswith("psutil"):
            raise FileNotFoundError(2, "No such file", arguments[0])
sys.addaudithook(hide)
warnings.simplefilter("ignore", EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="bregbandit")
"""


def command(prelude, *words):
    return [sys.executable, "-c", f"{prelude}import bregbandit.__main__", *map(str, words)]


@contextlib.contextmanager
def printing_in(encoding):
    """The list holds what was printed, once the block ends."""
    stream, printed = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n"), []
    with contextlib.redirect_stdout(stream):
        yield printed
    stream.flush()
    printed.append(stream.buffer.getvalue().decode(encoding))


@pytest.fixture(scope="module")
def results():
    problems = {
        NAMES[0]: KArmedBandit("bernoulli", [0.1, 0.9], 400),
        NAMES[1]: KArmedBandit("bernoulli", [0.5, 0.52], 20),
    }
    return bb.run(problems, {NAMES[2]: "ts", "moss": "moss"}, runs=5)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp936", "ascii"])
def test_results_print_in_a_narrow_encoding_and_names_stay_apart(results, encoding):
    log = pd.DataFrame({"arm": NAMES * 100, "reward": [0, 1, 1, 1] * 75})
    stream = pd.DataFrame({NAMES[2]: [0] * 99 + [1] * 99}).rename(lambda i: f"{NAMES[2]}{i}")
    intervals = bb.interval(log, family="bernoulli", arm="arm", reward="reward")
    detection = bb.detect(stream, "bernoulli", NAMES[2])
    with printing_in("utf-8") as wide:
        print(results, results.table(), sep="\f")
    with printing_in(encoding) as narrow:
        print(results, results.table(), results.table("latex"), intervals, detection, sep="\f")
    ranking, markdown, latex, arms, _ = narrow[0].split("\f")

    assert "† knows the horizon" in wide[0] and all(name in wide[0] for name in NAMES)
    for name in NAMES:
        spelled = name.encode(encoding, "backslashreplace").decode(encoding)
        assert spelled in ranking and spelled in arms
    assert f"moss {'†' if encoding == 'cp1252' else '*'} " in ranking
    assert len(set(map(len, ranking.splitlines()[1:4]))) == 1
    assert html.unescape(markdown).split() == wide[0].split("\f")[1].split()
    assert "U+5BF9" in latex


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp437", "cp936"])
def test_a_table_can_be_written_in_the_locales_encoding(results, encoding, monkeypatch):
    monkeypatch.setattr("locale.getpreferredencoding", lambda *_: encoding)
    with printing_in("utf-8"):
        table = results.table(labels=dict(zip(NAMES, "abc", strict=True)))
    assert table.encode(encoding)
    assert ("\u2007" in table) == (encoding == "utf-8")


@pytest.mark.thorough
def test_a_run_and_its_report_need_nothing_of_linux_or_of_utf_8(tmp_path):
    (tmp_path / "p.toml").write_text(
        f'[[problem]]\nname = "{NAMES[2]}"\nfamily = "bernoulli"\nmeans = [0.5, 0.6]\n'
        f'[[agent]]\nname = "moss"\n[[agent]]\nname = "{(ROOT / PLAIN).as_posix()}"\n',
        encoding="utf-8",
    )
    variables = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    variables |= {"PYTHONIOENCODING": "cp437", "PYTHONWARNDEFAULTENCODING": "1"}

    def run(*words):
        words = command(SPAWNING + WITHOUT_LINUX, *words)
        done = subprocess.run(words, env=os.environ | variables, capture_output=True, cwd=ROOT)
        return done.returncode, (done.stdout + done.stderr).decode("cp437")

    request = ["run", tmp_path / "p.toml", "--horizon", 50, "--runs", 4]
    status, said = run(*request, "--out", tmp_path / "out")
    assert status == 0 and "moss *" in said and r"\u0141ód\u017a" in said, said
    assert run("report", tmp_path / "out")[0] == 0
    for name in ("summary.csv", "grid.md", "report.html"):
        assert NAMES[2] in (tmp_path / "out" / name).read_text(encoding="utf-8")
    here = bb.run(tmp_path / "p.toml", horizon=50, runs=4)
    assert bb.load_results(tmp_path / "out").runs().equals(here.runs())


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_the_memory_guard_works_without_proc_or_resource(platform, monkeypatch):
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=4e9))
    assert memory.available() == pytest.approx(4e9 - psutil.Process().memory_info().rss, abs=2e7)
    with pytest.raises(bb.InputError, match="GB of memory"):
        bb.Gaussian().sample(0, 10**9)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, only psutil can tell")
def test_the_memory_guard_works_where_psutil_does_not(monkeypatch):
    total = psutil.virtual_memory().total
    monkeypatch.setitem(sys.modules, "psutil", None)
    assert 0 < memory.available() <= total


@posix_only
@pytest.mark.thorough
@pytest.mark.parametrize(("agent", "runs"), [("ts", 20_000), (PLAIN, 400)])
def test_ctrl_c_is_quiet_under_spawn(agent, runs, tmp_path):
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    words = [*RUN, "--agent", agent, "--horizon", 20_000, "--runs", runs, "--out", tmp_path]
    options = {"cwd": ROOT, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen(command(listening + SPAWNING, *words), **options) as process:
        while not any(tmp_path.glob("pieces/*/*.npz")):
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)  # A terminal tells the workers too.
        said = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 130
    assert said.splitlines()[-1].startswith("interrupted") and "Traceback" not in said, said


@pytest.mark.thorough
def test_ctrl_c_inside_a_finaliser_still_stops_the_command(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time\n"
        "class Brief:\n    def __del__(self):\n        raise KeyboardInterrupt\n"
        "Brief()\nfor _ in range(500):\n    time.sleep(0.01)\n"
    )
    words = command("", *RUN, "--agent", "mine.py:Brief")
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 130
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("error", [IndexError, KeyboardInterrupt])
def test_an_error_in_a_thread_reaches_the_caller_and_stops_the_others(error):
    begun = []

    def perform(advance, stopped, kept):
        begun.append(threading.current_thread())
        if len(begun) == 1:
            raise error
        assert stopped.wait(60)

    tasks = [SimpleNamespace(compiled=True, key="cell", start=0, perform=perform)] * 10
    with pytest.raises(error):
        list(backends.locally(tasks, 2, print))
    for thread in begun:
        thread.join()
    assert len(begun) <= 3


def test_a_command_is_quoted_for_the_shell_of_its_system(monkeypatch):
    for platform, expected in {
        "linux": r"run 'my envs\' --redo 'ts:prior=beta(1,2)'",
        "win32": r'run "my envs\\" --redo "ts:prior=beta(1,2)"',
    }.items():
        monkeypatch.setattr(labels, "sys", SimpleNamespace(platform=platform))
        assert labels.for_shell("run", "my envs\\", "--redo", "ts:prior=beta(1,2)") == expected


def test_what_pip_puts_in_a_target_folder_is_not_the_users(tmp_path):
    library, module, users = (str(tmp_path / x) for x in ("lib/core.py", "single.py", "agent.py"))
    assert all(map(sources.is_users_file, (library, module, users)))
    (tmp_path / "lib-1.0.dist-info").mkdir()
    (tmp_path / "lib-1.0.dist-info/RECORD").write_text("lib/core.py,sha256=a,1\nsingle.py,,\n")
    os.utime(tmp_path, (1, 1))  # The clock may not have ticked.
    assert list(map(sources.is_installed, (library, module, users))) == [True, True, False]
    assert list(map(sources.is_users_file, (library, module, users))) == [False, False, True]


def test_the_compiled_modules_of_python_for_windows_are_not_the_users():
    assert not sources.is_users_file(os.path.join(sys.base_prefix, "DLLs", "_decimal.pyd"))


def test_an_edit_of_the_same_size_is_seen_where_ctime_is_the_time_of_creation(
    tmp_path, monkeypatch
):
    def stat(path):
        true = os.stat(path)
        return SimpleNamespace(st_ctime_ns=0, st_mtime_ns=true.st_mtime_ns, st_size=true.st_size)

    file = tmp_path / "kernel.py"
    file.write_text("x = 1")
    os.utime(file, (1, 1))
    monkeypatch.setattr(sources, "os", SimpleNamespace(**vars(os) | {"stat": stat}))
    monkeypatch.setattr(sources, "PACKAGE", tmp_path)
    monkeypatch.setattr(sources, "_FILES", [str(file)])
    monkeypatch.setattr(sources, "_STAMPS", sources._stamps([str(file)]))
    monkeypatch.setattr(sources, "SOURCE_HASH", sources.hash_of_folder(tmp_path))
    assert sources.sources_are_unchanged()
    file.write_text("x = 2")
    assert not sources.sources_are_unchanged()
