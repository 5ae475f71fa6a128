import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from common import DATA, METHODS, ROOT

import pbrepro
from pbrepro.cli import main

GEHAN = ROOT / "data" / "datasets" / "gehan.csv"


@pytest.fixture
def run(capsys):
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def test_formats_agree(run):
    words = "fit", GEHAN, "--ties", "efron", "--format"
    assert "-1.5721" in run(*words, "text")[1]
    table = pd.read_csv(io.StringIO(run(*words, "csv")[1]))
    assert table.coef.item() == pytest.approx(-1.5721251)
    assert json.loads(run(*words, "json")[1])["estimates"][0]["coef"] == pytest.approx(-1.5721251)


def test_compare(run):
    report = json.loads(run("compare", GEHAN, "--format", "json")[1])
    assert [row["method"] for row in report["estimates"]] == METHODS
    out = run("compare", GEHAN, "--ties", "efron", "breslow", "--format", "json")[1]
    assert json.loads(out)["discrepancy"] == {"efron": None, "breslow": None}


SAVED = {
    "bom": lambda d, path: d.to_csv(path, index=False, encoding="utf-8-sig"),
    "utf16": lambda d, path: d.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "european": lambda d, path: d.assign(ward="Süd").to_csv(
        path, index=False, encoding="cp1252", sep=";", decimal=","
    ),
    "title": lambda d, path: path.write_text(
        "Trial export\n\n" + d.to_csv(index=False).replace("\n", "\n\n")
    ),
    "names": lambda d, path: d.rename(columns=lambda c: f" {c.upper()} ").to_csv(path, index=False),
    "na": lambda d, path: pd.concat([d, d[:1].assign(age=".")]).to_csv(path, index=False),
    "yes": lambda d, path: d.assign(dead=d.dead.map({0: "no", 1: "Yes"})).to_csv(path, index=False),
    "true": lambda d, path: d.assign(dead=d.dead.map({0: "FALSE", 1: "TRUE"})).to_csv(path),
    "book.xlsx": lambda d, path: d.to_excel(path, index=False),
    "stata.dta": lambda d, path: d.to_stata(path, write_index=False),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(
    ("name", "formula"), [("larynx", "age + C(stage)"), ("veteran", "age + celltype")]
)
def test_files_as_people_save_them(run, tmp_path, way, name, formula):
    data = pbrepro.datasets.load(name).rename(columns={"delta": "dead", "status": "dead"})
    SAVED[way](data, path := tmp_path / way)
    code, out, _ = run("fit", path, "--event", "dead", "--formula", formula, "--format", "csv")
    assert code == 0
    expected = pbrepro.fit(data, event="dead", formula=formula).coef
    assert pd.read_csv(io.StringIO(out)).coef.tolist() == pytest.approx(expected.tolist())


def test_a_mistyped_cell_is_named_by_its_line(run, tmp_path):
    (path := tmp_path / "typo.csv").write_text(GEHAN.read_text().replace("22,1,0", "2z,1,0"))
    code, out, err = run("fit", path)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert "'2z' in line 3" in err


def test_warnings_go_to_stderr(run):
    code, out, err = run("fit", DATA / "inputs" / "separated.csv", "--format", "json")
    assert (code, json.loads(out)["converged"]) == (0, False)
    assert err.startswith("pbrepro: warning: The fit did not converge")


def test_csv_keeps_the_caution(run, tmp_path):
    pbrepro.simulate.Cho(500, 1.5, 2, 0.2).sample().to_csv(path := tmp_path / "heavy.csv")
    assert "too short" in run("fit", path, "--format", "csv")[2]


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-x", "+x", "a;=1+1"])
@pytest.mark.parametrize("command", ["fit", "compare"])
def test_no_exported_cell_is_a_formula(run, tmp_path, gehan, command, name):
    gehan.rename(columns={"treated": name}).to_csv(path := tmp_path / "named.csv", index=False)
    term = pd.read_csv(io.StringIO(run(command, path, "--format", "csv")[1])).term[0]
    assert term.replace("'", "") == name
    assert not any(part.startswith(tuple("=+-@")) for part in term.split(";"))


def test_a_mistake_in_a_real_process(tmp_path):
    command = [sys.executable, "-m", "pbrepro", "fit", tmp_path / "absent.csv"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "absent.csv" in done.stderr
