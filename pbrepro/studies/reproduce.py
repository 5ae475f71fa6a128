"""`nox -s reproduce`: run the notebooks with recomputation on, then rebuild what is committed."""

import argparse
import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jupytext
import nbformat
import papermill
from nbclient import NotebookClient
from traitlets.config import Config

from pbrepro.studies import report
from pbrepro.studies.runner import write
from pbrepro.studies.show import warm_up
from pbrepro.studies.store import Store

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


@contextmanager
def _sockets() -> Iterator[Config]:
    """Where it can, a kernel talks through private files, and so opens no unencrypted port."""
    with TemporaryDirectory() as folder:
        private = {"transport": "ipc", "ip": f"{folder}/kernel"}
        yield Config(KernelManager=private if os.name == "posix" else {})


def read_source(source: Path) -> Any:
    notebook = jupytext.read(source)
    notebook.metadata = {"jupytext": {"formats": "ipynb,py:percent"}, "kernelspec": KERNEL}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {key: value for key, value in cell.metadata.items() if key == "tags"}
        if "hide-input" in cell.metadata.get("tags", []):
            cell.metadata["jupyter"] = {"source_hidden": True}  # JupyterLab ignores the tag
    return nbformat.from_dict(notebook)


def recompute(source: Path, store: Store) -> None:
    """papermill's copy holds clock times and progress bars, so it stays out of git."""
    notebook, runs = read_source(source), store.root / "build" / "papermill"
    text, parameters = source.read_text("utf-8"), {"mode": store.mode, "scheduler": store.scheduler}
    runs.mkdir(parents=True, exist_ok=True)
    with _sockets() as config:
        papermill.execute_notebook(
            notebook, runs / f"{source.stem}.ipynb",
            {name: value for name, value in parameters.items() if f"\n{name} = " in text},
            kernel_name=KERNEL["name"], cwd=source.parent, progress_bar=False,
            stderr_file=sys.stderr, config=config,
        )  # fmt: skip


def rebuild(source: Path, folder: Path) -> None:
    """Execute a notebook as a reader would. Two rebuilds give the same bytes."""
    notebook = read_source(source)
    metadata = dict(notebook.metadata)
    with _sockets() as config:
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True, config=config)
        client.execute(cwd=source.parent)
    notebook.metadata = metadata
    write(target := folder / f"{source.stem}.ipynb", nbformat.writes(notebook) + "\n")
    shutil.copystat(source, target)  # JupyterLab refuses a pair whose .ipynb is the newer


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("nox -s reproduce --", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("names", nargs="*", help="notebooks to run, by any part of their name (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run the simulations on this Dask cluster")
    add = parser.add_mutually_exclusive_group().add_argument
    for mode, text in [
        ("quick", "use few replicates, and write into build/quick"),
        ("refresh", "keep the stored simulations, and redo the rest; enough after editing text"),
    ]:
        add(f"--{mode}", dest="mode", action="store_const", const=mode, help=text)
    options = parser.parse_args(arguments)
    store = Store(options.mode or "full", options.scheduler)
    sources = sorted((store.root / "notebooks").glob("[0-9]*.py"))
    wanted = [Path(name).stem for name in options.names]
    for name in wanted:
        if not any(name in source.stem for source in sources):
            parser.error(f"{name!r} is not in any of {', '.join(s.stem for s in sources)}")

    warm_up()
    os.environ["PBREPRO_KEEP_CHECKPOINTS"] = "1"
    for source in sources:
        if wanted and not any(name in source.stem for name in wanted):
            continue
        start, recomputes = time.monotonic(), "Store(mode" in source.read_text("utf-8")
        print(f"{source.stem}: running", flush=True)
        if recomputes:
            recompute(source, store)
        if recomputes and store.mode == "quick":
            run = store.root / "build" / "papermill" / f"{source.stem}.ipynb"
            write(store.output / "notebooks" / run.name, run.read_bytes())
        else:
            rebuild(source, store.output / "notebooks")
        print(f"{source.stem}: done in {time.monotonic() - start:.0f} s", flush=True)
    shutil.rmtree(store.checkpoints, ignore_errors=True)
    if not wanted or store.mode != "quick":
        print(report.publish(store).to_string())
    print(f"Written under {store.output}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # it would print the stopped cell's traceback
        sys.exit("\nInterrupted. The same command will resume at the last finished cell.")
