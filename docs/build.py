"""Build the book from the Markdown pages and the committed notebooks. A broken link fails it.

It goes into build/site, or into the folder that is given as an argument.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[1]


def build(site: Path) -> int:
    """Write the book into `site`, and return Sphinx's exit status."""
    with TemporaryDirectory() as work:
        folders = [f"--conf-dir={ROOT / 'docs' / 'book'}", f"--doctree-dir={work}/doctrees"]
        status = build_main([*folders, "--quiet", "--fail-on-warning", str(ROOT), f"{work}/site"])
        if (front := Path(work, "site", "README.html")).exists():
            shutil.copy(front, front.with_name("index.html"))
            shutil.copytree(front.parent, site, dirs_exist_ok=True)
    return status


if __name__ == "__main__":
    if len(sys.argv) > 1:
        site = Path(sys.argv[1])
    else:
        shutil.rmtree(site := ROOT / "build" / "site", ignore_errors=True)
    if build(site):
        sys.exit("The book has the faults listed above.")
    print(f"Open {site / 'index.html'}")
