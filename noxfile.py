"""The tasks. `python noxfile.py -s NAME` is `nox -s NAME`, and installs nox if need be."""

import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

try:
    import nox
except ImportError:
    home = Path(__file__).parent / ".nox" / "nox"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "nox"], check=True)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches nox too, which tidies up
    sys.exit(subprocess.call([python, "-m", "nox", "--noxfile", __file__, *sys.argv[1:]]))

nox.options.sessions = ["tests"]
nox.options.reuse_venv = "yes"
LOCK = Path("requirements.lock")


def install(session: nox.Session, extra: str) -> None:
    session.install("--constraint", LOCK, "--editable", f".[{extra}]")


@nox.session
def reproduce(session: nox.Session) -> None:
    """Recompute data/results, figures and the notebooks. For the options, add `-- --help`."""
    install(session, "notebooks,dask")
    # After Ctrl-C, a kernel needs longer to stop than nox allows by default.
    session.run("python", "-m", "pbrepro.studies.reproduce", *session.posargs, interrupt_timeout=15)


@nox.session
def tests(session: nox.Session) -> None:
    """Run ruff, mypy, pytest and strict nbval."""
    install(session, "test")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")
    session.run("pytest", "--nbval", "--numprocesses=2", "--dist=loadscope", *session.posargs)


@nox.session
def lab(session: nox.Session) -> None:
    """Open JupyterLab on the notebooks."""
    install(session, "lab")
    session.run("jupyter", "lab", "notebooks", *session.posargs)


@nox.session
def site(session: nox.Session) -> None:
    """Render the notebooks and docs as static HTML, into build/site."""
    install(session, "site")
    session.run("python", "docs/render.py")


@nox.session
def benchmark(session: nox.Session) -> None:
    """Time pbrepro beside other software, and rewrite the results in docs/performance.md."""
    install(session, "benchmark")
    session.run("python", "benchmarks/run.py", *session.posargs)


@nox.session
def lock(session: nox.Session) -> None:
    """Pin the latest versions that pyproject.toml allows. Then reproduce, to keep the lock true."""
    session.install("uv")
    options = "--universal --python-version=3.11 --all-extras --no-header --no-annotate --quiet"
    heading = LOCK.read_text().partition("\n")[0]
    session.run("uv", "pip", "compile", *options.split(), "--upgrade", "-o", LOCK, "pyproject.toml")
    LOCK.write_text(f"{heading}\n{LOCK.read_text()}")


if __name__ == "__main__":
    nox.main()
