"""JupyterLab's settings under `nox -s lab`."""

import warnings
from pathlib import Path
from typing import Any

from pbrepro.studies.course import notebook_sources
from pbrepro.studies.running.pairs import AGREED, cells_hash

ROOT = Path(__file__).resolve().parents[1]


def before_saving(model: dict[str, Any], **_: Any) -> None:
    """Keep this machine's Python out of a course notebook, and note that its .py is in step."""
    if model["type"] == "notebook" and AGREED in (metadata := model["content"]["metadata"]):
        metadata.pop("language_info", None)
        if "formats" in metadata.get("jupytext", {}):
            metadata[AGREED] = cells_hash(model["content"])


c = get_config()  # noqa: F821
c.ServerApp.root_dir = str(ROOT)  # so that the links to docs/ work
c.LabApp.default_url = "/lab/tree/notebooks/README.md"
c.ContentsManager.preferred_dir = "notebooks"
warnings.filterwarnings("ignore", "Overriding existing pre_save_hook")  # it overrides only itself
c.ContentsManager.pre_save_hook = before_saving
c.ContentsManager.hide_globs.extend([source.name for source in notebook_sources(ROOT)])
