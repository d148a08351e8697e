"""Remake the notebooks from their scripts, with outputs: python scripts/notebooks.py [SCRIPT...]"""

import base64
import io
import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from PIL import Image

LESSONS = Path(__file__).resolve().parents[1] / "lessons"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
INSTALL = """\
try:
    import bregbandit
except ImportError:  # Install it from the project's folder, if that holds this one.
    import os
    if not os.path.exists("{root}/bregbandit/__init__.py"):
        raise ImportError(
            "bregbandit is not on PyPI. Get a copy of its repository, the folder that holds "
            "pyproject.toml and these lessons, and run: %pip install path/to/that/folder"
        ) from None
    %pip install --quiet {root}"""


def smaller(png: str) -> str:
    """A plot needs few colours."""
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    content = io.BytesIO()
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(content, "PNG", optimize=True)
    return base64.b64encode(content.getvalue()).decode()


def remake(script: Path) -> None:
    notebook = jupytext.read(script)
    root = "/".join([".."] * len(script.relative_to(LESSONS).parts))
    notebook.cells.insert(1, nbformat.v4.new_code_cell(INSTALL.format(root=root)))
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNEL})
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python", "file_extension": ".py"}
    for position, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{position}", {}
        if cell.cell_type == "code":  # Notes on compiling depend on the machine.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    data["image/png"] = smaller(data["image/png"])
    nbformat.write(notebook, script.with_suffix(".ipynb"))


if __name__ == "__main__":
    for path in sys.argv[1:] or sorted(LESSONS.rglob("*.py")):
        remake(Path(path).resolve())
