"""Keep nbval to the course's notebooks, so that a reader's copy is not run."""

from pathlib import Path

from pbrepro.studies.course import notebook_sources


def pytest_ignore_collect(collection_path: Path) -> bool | None:
    ours = collection_path.with_suffix(".py") in notebook_sources(Path(__file__).parent)
    return True if collection_path.suffix == ".ipynb" and not ours else None
