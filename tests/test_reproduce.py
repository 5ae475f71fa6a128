"""`reproduce` on small notebooks of the tests' own."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from pbrepro.studies.running import reproduce
from pbrepro.studies.running.execute import with_outputs


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_failure_is_reported_last_and_keeps_the_checkpoints(tmp_path, monkeypatch):
    checkpoint = tmp_path / "build" / "resume" / "full" / "study" / "0.json"
    for folder in tmp_path / "data" / "published", tmp_path / "notebooks", checkpoint.parent:
        folder.mkdir(parents=True)
    checkpoint.write_text("[]")
    (tmp_path / "notebooks" / "01_bad.py").write_text("# %%\n1 / 0\n")
    good = '# %% tags=["parameters"]\nmode = "read"\n\n# %% tags=["hide-input"]\nmode\n'
    (tmp_path / "notebooks" / "02_good.py").write_text(good)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PBREPRO_KEEP_CHECKPOINTS", "1")  # so that it is unset again afterwards

    with pytest.raises(SystemExit, match=r"(?s)01_bad failed.*ZeroDivisionError.*: 01_bad\n"):
        reproduce.main([])

    assert checkpoint.exists()
    assert not (tmp_path / "notebooks" / "01_bad.ipynb").exists()
    _, last = nbformat.read(tmp_path / "notebooks" / "02_good.ipynb", 4).cells
    assert last.outputs[0].data["text/plain"] == "'full'"
    assert last.execution_count == last.outputs[0].execution_count == 2
    assert last.metadata == {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}


def test_progress_is_dropped_but_a_warning_is_not():
    def stream(name, text):
        return new_output("stream", name=name, text=text)

    bar = stream("stderr", "\rgrid:  50%| 1/2 [00:01<00:01,  1.20s/cell]")
    printed = [stream("stdout", "a"), bar, stream("stdout", "b\n")]
    warned = [stream("stderr", "MethodWarning\n")]
    run = new_notebook(cells=[new_code_cell(outputs=outputs) for outputs in (printed, warned)])
    built = with_outputs(new_notebook(cells=[new_code_cell(), new_code_cell()]), run)
    assert [cell.outputs for cell in built.cells] == [[stream("stdout", "ab\n")], warned]
