"""The manual's examples and the lessons run, and the manual's links lead somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings

import jupytext
import matplotlib.pyplot as plt
import pytest
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "lessons/README.md", *sorted(ROOT.glob("docs/*.md"))]
# A block is run if it is Python or `bash`. One that follows a line such as `study.toml`: is that
# file.
BLOCK = re.compile(r"(?:`([\w./]+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)


def name_of(path):
    return path.relative_to(ROOT).with_suffix("").as_posix()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_run(page, invoke, tmp_path, request):
    if page.parent != ROOT:  # The tests of reports and sweeps draw each kind of figure.
        request.getfixturevalue("no_pictures")
    for folder in ("envs", "agents"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for filename, language, code in BLOCK.findall(text):
        if filename:
            (tmp_path / filename).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "bregbandit"
                fewer = ["--runs", "2"] if words[0] in ("run", "identify") else []
                outcome = invoke(*words, *fewer)
                assert outcome.status == 0, outcome.err
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_examples_pass_mypy(tmp_path):
    for number, page in enumerate(PAGES):
        blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
        code = "\n".join(code for _, language, code in blocks if language == "python")
        (tmp_path / f"{page.stem}_{number}.py").write_text(code, encoding="utf-8")
    flags = ["--allow-untyped-defs", "--allow-redefinition", "--follow-imports", "silent"]
    command = [sys.executable, "-m", "mypy", *flags, "--cache-dir", ".mypy_cache/examples"]
    outcome = subprocess.run([*command, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout


def test_every_public_name_has_a_docstring_and_a_true_signature():
    reference = runpy.run_path(str(ROOT / "docs/reference.py"))
    for _, name, thing in reference["public_objects"]():
        assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
        assert "*args" not in reference["signature"](thing), name


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("lesson", sorted(ROOT.glob("lessons/**/*.py")), ids=name_of)
def test_lessons_and_solutions_run_and_match_their_notebooks(lesson, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    runpy.run_path(str(lesson))
    plt.close("all")
    script, notebook = (jupytext.read(lesson.with_suffix(kind)) for kind in (".py", ".ipynb"))
    assert "%pip install" in notebook.cells.pop(1).source
    assert [cell.source for cell in script.cells] == [cell.source for cell in notebook.cells]
    assert notebook.metadata.kernelspec.name == "python3"
    assert lesson.with_suffix(".ipynb").stat().st_size < 100_000
    if lesson.parent.name == "solutions":
        assert "\nassert " in script.cells[-1].source
    else:
        assert "image/png" in str(notebook) and (lesson.parent / "solutions" / lesson.name).exists()
        assert re.search(r"1\. \*\*Derive.*2\. \*\*Code", script.cells[-1].source, re.DOTALL)


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("lessons/**/*.ipynb")), ids=name_of)
def test_a_notebook_installs_from_its_clone_or_says_what_from(notebook, tmp_path, monkeypatch):
    cell = re.sub(
        r"%pip install --quiet (.*)", r'root = "\1"', jupytext.read(notebook).cells[1].source
    )
    monkeypatch.setitem(sys.modules, "bregbandit", None)
    monkeypatch.chdir(notebook.parent)
    exec(cell, names := {})
    assert (notebook.parent / names["root"]).resolve() == ROOT.resolve()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ImportError, match=r"copy of its repository.*%pip install path"):
        exec(cell, {})


@pytest.mark.thorough
def test_the_figure_script_draws_every_figure(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    monkeypatch.setattr("sys.argv", ["figures.py", "--replicates", "3", "--out", str(tmp_path)])
    with warnings.catch_warnings(action="ignore"):
        figures = runpy.run_path(str(ROOT / "scripts/figures.py"), run_name="__main__")["FIGURES"]
    assert {path.stem for path in tmp_path.iterdir()} == set(figures)
