"""A clone in a reader's hands: what is saved, and what is handed out."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import zipfile
from contextlib import chdir
from datetime import UTC, datetime

import nbformat
import pytest
from common import ROOT
from hatchling.build import build_sdist
from jupytext import build_sync_jupytext_contents_manager_class
from traitlets.config import Config, LoggingConfigurable

from pbrepro.studies import course
from pbrepro.studies.running.pairs import protect_edits

sys.path.append(str(ROOT / "docs" / "classroom"))
from blanks import blank_code, blank_prose
from classroom import deliver
from students import hand_out

SOURCES = course.notebook_sources(ROOT)
SECRET = "a patient's name"
SETTINGS = runpy.run_path(ROOT / ".jupyter" / "jupyter_server_config.py", {"get_config": Config})


class Files(LoggingConfigurable):
    """The plain reading and writing under jupytext's manager. jupyter_server, which would do it,
    is left out of the tests because it makes every import of nbformat slow."""

    allow_hidden = False

    def __init__(self, root_dir):
        self.root_dir = root_dir

    def _get_os_path(self, path):
        return str(self.root_dir / path.strip("/"))

    def exists(self, path):
        return os.path.exists(self._get_os_path(path))

    def dir_exists(self, path):
        return os.path.isdir(self._get_os_path(path))

    file_exists = exists

    def get(self, path, content=True, type=None, format=None):
        file = self.root_dir / path.strip("/")
        text = file.read_text("utf-8")
        return {
            "content": nbformat.reads(text, 4) if file.suffix == ".ipynb" else text,
            "last_modified": datetime.fromtimestamp(file.stat().st_mtime, UTC),
        }

    def save(self, model, path):
        SETTINGS["c"].ContentsManager.pre_save_hook(model=model, path=path)
        text = model["content"]
        if model["type"] == "notebook":
            text = nbformat.writes(nbformat.from_dict(text)) + "\n"
        (self.root_dir / path).write_text(text, "utf-8", newline="\n")
        return Files.get(self, path)

    def mark_trusted_cells(self, notebook, path):
        pass


def open_and_save(source, folder, edit=lambda notebook: None):
    """Do so to a copy whose .ipynb is the newer file, and return the copy's .py."""
    shutil.copy(ROOT / "notebooks" / "jupytext.toml", folder)
    for age, suffix in (0, ".py"), (1000, ".ipynb"):
        os.utime(shutil.copy(source.with_suffix(suffix), folder), (1e9 + age, 1e9 + age))
    manager = build_sync_jupytext_contents_manager_class(Files)(folder)
    notebook = manager.get(name := f"{source.stem}.ipynb")["content"]
    notebook.metadata.language_info = {"name": "python", "version": "3.99"}  # as a kernel adds
    edit(notebook)
    manager.save({"type": "notebook", "content": json.loads(json.dumps(notebook))}, name)
    return folder / source.name


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_opening_and_saving_changes_nothing(source, tmp_path):
    copy = open_and_save(source, tmp_path)
    for suffix in ".py", ".ipynb":
        before, after = (path.with_suffix(suffix).read_text("utf-8") for path in (source, copy))
        assert after.splitlines() == before.splitlines()


def test_an_edit_shows_as_that_edit_and_does_not_block_a_refresh(tmp_path):
    def edit(notebook):
        notebook.cells[0].source += "\nMy note."

    copy = open_and_save(SOURCES[0], tmp_path, edit)
    assert copy.read_text("utf-8").replace("# My note.\n", "", 1) == SOURCES[0].read_text("utf-8")
    copy.write_text(copy.read_text("utf-8").replace("My note.", "A second thought."), "utf-8")
    protect_edits(copy, copy.with_suffix(".ipynb"))


def test_a_saved_slider_leaves_a_hint_and_its_picture(tmp_path):
    def run(notebook):
        shown = [{"application/vnd.jupyter.widget-view+json": {"model_id": "0"}}, picture]
        notebook.cells[1].outputs = [nbformat.v4.new_output("display_data", d) for d in shown]

    picture = {"image/png": "AAAA", "text/plain": "A figure"}
    saved = nbformat.read(open_and_save(SOURCES[0], tmp_path, run).with_suffix(".ipynb"), 4)
    hint, still = (output.data for output in saved.cells[1].outputs)
    assert (list(hint), still) == (["text/plain"], picture)


def test_every_link_of_the_course_opens_under_the_labs_root():
    root = SETTINGS["c"].ServerApp.root_dir
    first = ROOT / SETTINGS["c"].LabApp.default_url.removeprefix("/lab/tree/")
    for page in first, *SOURCES:
        for link, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            target = (page.parent / link).resolve()
            assert target.exists()
            assert target.is_relative_to(root)
            if anchor.lower().startswith("table-"):
                heading = f"# ## Table {anchor[6:]}\n"
                assert heading in target.with_suffix(".py").read_text("utf-8"), link


def test_the_list_has_the_committed_notebooks_pages_and_data():
    listed = {path.relative_to(ROOT).as_posix() for path in course.files(ROOT)}
    assert [name for name in listed if not (ROOT / name).is_file()] == []
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("Only git knows which other files are the project's.")
    command = ["git", "ls-files", "data", "docs/*.md", ":!data/results/seals"]
    tracked = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    assert set(tracked) - listed == set(), "Add them to course.txt"


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """A clone with no git, in which a teacher has worked."""
    root = tmp_path_factory.mktemp("clone").resolve() / "pbrepro"
    shutil.copytree(ROOT, root, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    for folder in "data", "data/datasets", "data/results", "data/results/seals", "pbrepro", "docs":
        (root / folder / "mine.csv").write_text(SECRET)
    first = root / SOURCES[0].relative_to(ROOT).with_suffix(".ipynb")
    notebook = nbformat.read(first, 4)
    for cell in notebook.cells:
        if "answer" in cell.metadata.get("tags", []):
            cell.source = cell.source.replace("...", json.dumps(SECRET))
        if cell.cell_type == "code":
            cell.outputs = [nbformat.v4.new_output("stream", text=SECRET)]
    for path in first, first.with_name("09_mine.ipynb"):
        nbformat.write(notebook, path)
    return root


def test_only_the_course_is_handed_out_or_packaged(untidy, tmp_path):
    hand_out(untidy, tmp_path)
    with chdir(untidy), tarfile.open(tmp_path / build_sdist(str(tmp_path))) as archive:
        sdist = archive.getnames()
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as archive:
        wheel = archive.namelist()
    given = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert [path for path in given if SECRET.encode() in path.read_bytes()] == []
    assert [name for name in [*sdist, *wheel, *(p.name for p in given)] if "mine." in name] == []
    datasets = {
        f"pbrepro/{p.relative_to(ROOT).as_posix()}" for p in course.files(ROOT, "datasets/*")
    }
    assert {name for name in wheel if "/datasets/" in name} == datasets
    assert not re.search(r"nox|\.py\b", (tmp_path / "notebooks" / "README.md").read_text("utf-8"))


def test_a_readers_copy_is_not_tested():
    ignores = runpy.run_path(ROOT / "conftest.py")["pytest_ignore_collect"]
    assert ignores(ROOT / "notebooks" / "09_your_own_data-Copy1.ipynb")
    assert not ignores(ROOT / "notebooks" / "09_your_own_data.ipynb")


@pytest.mark.parametrize(
    ("typed", "given"),
    [
        ("n = 2\na, b = ..., ...  # a hint", "n = 2\na, b = ..., ...  # a hint"),
        ("m = 1\nn = 2 * m\nwork = 7\na, b = work, ...", "m = 1\nn = 2 * m\na = ...\nb = ..."),
        ("a, b = ..., ...\nprint(1 - 0.5**2)", "a = ...\nb = ..."),
        ("a = (1 +", "a = ...\nb = ..."),
    ],
)
def test_a_typed_answer_is_blanked(typed, given):
    assert blank_code(typed, "a_solution, b_solution = n, n + 1") == given


def test_a_typed_function_or_prediction_is_blanked():
    solution = "def f_solution(r, failed):\n    return 1"
    assert blank_code("def f(r, d):\n    return 1", solution) == "def f(r, failed):\n    return ..."
    assert blank_prose("*Your prediction:* it falls") == "*Your prediction:*"


def test_a_new_build_deletes_only_what_the_last_one_wrote(tmp_path):
    def build(**files):
        shutil.rmtree(draft := tmp_path / "draft", ignore_errors=True)
        draft.mkdir()
        for name, text in files.items():
            (draft / name).write_text(text)
        deliver(draft, folder)

    folder = tmp_path / "classroom"
    build(kept="old", dropped="old")
    (folder / "mine").write_text("work")
    build(kept="new")
    assert {path.name: path.read_text() for path in folder.glob("[!.]*")} == {
        "kept": "new",
        "mine": "work",
    }
    (folder / "kept").write_text("answers")
    with pytest.raises(SystemExit, match="kept"):
        build(kept="newer")
    assert (folder / "kept").read_text() == "answers"
