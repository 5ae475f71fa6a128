"""Run a notebook's `.py` source with papermill, and write the `.ipynb` that is committed."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import jupytext
import nbformat
import papermill
from nbformat import NotebookNode
from traitlets.config import Config

from pbrepro.studies.controls import REBUILDING
from pbrepro.studies.course import notebook_sources as notebook_sources
from pbrepro.studies.prose import STRICT
from pbrepro.studies.running.runner import write
from pbrepro.studies.store import Store

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
#: What a run says while it waits, and a reader who comes later does not see.
PROGRESS = re.compile(r"((cell|replicate)/s|s/(cell|replicate))\]|pbrepro is compiling")


def read_source(source: Path) -> NotebookNode:
    """A `.py` file as a notebook, with nothing in it that differs from run to run."""
    notebook = jupytext.read(source)
    notebook.metadata = {"jupytext": {"formats": "ipynb,py:percent"}, "kernelspec": KERNEL}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {key: value for key, value in cell.metadata.items() if key == "tags"}
        if "hide-input" in cell.metadata.get("tags", []):
            cell.metadata["jupyter"] = {"source_hidden": True}  # JupyterLab ignores the tag
        if "solution" in cell.metadata.get("tags", []) and cell.cell_type == "code":
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
    return nbformat.from_dict(notebook)


def executed(source: Path) -> NotebookNode:
    """A notebook with its outputs and its sliders' frames. No file of the course is written."""
    return with_outputs(read_source(source), _execute(source, Store()))


def build(source: Path, store: Store) -> None:
    """Execute a notebook once, in the store's mode. Two builds give the same bytes."""
    notebook = with_outputs(read_source(source), _execute(source, store))
    target = store.output / source.relative_to(store.root).with_suffix(".ipynb")
    write(target, nbformat.writes(notebook) + "\n")
    shutil.copystat(source, target)  # JupyterLab refuses a pair whose .ipynb is the newer


def with_outputs(notebook: NotebookNode, run: NotebookNode) -> NotebookNode:
    """The notebook as a reader's run would leave it, without papermill's cell and clock times."""
    ran = [cell for cell in run.cells if "injected-parameters" not in cell.metadata.get("tags", [])]
    code = [pair for pair in zip(notebook.cells, ran, strict=True) if pair[0].cell_type == "code"]
    for count, (cell, executed) in enumerate(code, 1):
        cell.execution_count, cell.outputs = count, _tidy(executed.outputs)
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    return notebook


def _tidy(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Drop reports of progress, and join the pieces in which printed text happened to come."""
    if any(PROGRESS.search(output.get("text", "")) for output in outputs):
        outputs = [output for output in outputs if output.get("name") != "stderr"]
    joined = []
    for stream, group in groupby(outputs, lambda output: output.get("name")):
        if stream:
            text = "".join(output.text for output in group)
            joined.append(nbformat.v4.new_output("stream", name=stream, text=text))
        else:
            joined.extend(group)
    return joined


def _execute(source: Path, store: Store) -> NotebookNode:
    """papermill's own copy, which holds any traceback, is left in build/papermill."""
    text, settings = source.read_text("utf-8"), {"mode": store.mode, "scheduler": store.scheduler}
    copy = store.root / "build" / "papermill" / f"{source.stem}.ipynb"
    copy.parent.mkdir(parents=True, exist_ok=True)
    with _sockets() as config, patch.dict(os.environ, {REBUILDING: "1", STRICT: "1"}):
        return papermill.execute_notebook(
            read_source(source),
            copy,
            {name: value for name, value in settings.items() if f"\n{name} = " in text},
            kernel_name=KERNEL["name"],
            cwd=source.parent,
            progress_bar=False,
            request_save_on_cell_execute=False,
            stderr_file=None if store.mode == "quick" else sys.stderr,  # quick runs overlap
            config=config,
            # Jupyter interrupts a kernel before it shuts it down, which the kernel may log as an
            # error. A cell's own errors do not come through this log.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
        )


@contextmanager
def _sockets() -> Iterator[Config]:
    """Where it can, a kernel talks through private files, and so opens no unencrypted port."""
    with TemporaryDirectory() as folder:
        private = {"transport": "ipc", "ip": f"{folder}/kernel"}
        yield Config(KernelManager=private if os.name == "posix" else {})
