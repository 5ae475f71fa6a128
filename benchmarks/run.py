"""Time pbrepro beside other software, check that they agree, and write docs/performance.md."""

import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from peers import CASES

from pbrepro.studies import show
from pbrepro.studies.report import filled, markdown
from pbrepro.studies.runner import write

HERE = Path(__file__).parent
LIMIT = 45  # seconds for one process, its start-up included
SIZES, ROWS = [1_000, 10_000, 100_000, 1_000_000], 100_000
OURS = ["breslow", "efron", "pb", "discrete", "marginal", "cloglog"]
PEERS = [(name, "efron") for name in ["survival", "surpyval", "lifelines", "statsmodels", "R"]]
PEERS += [("survival", "discrete"), ("R", "discrete"), ("surpyval", "marginal")]
PLAIN, STRAINED = list(CASES)[:3], list(CASES)[3:]
THREADS = {f"{name}_NUM_THREADS": "1" for name in ["OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA"]}


def timed(software: str, method: str, case: str, rows: int, **env: str) -> dict[str, Any]:
    command = [sys.executable, HERE / "peers.py", software, method, case, str(rows)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True,
        env=os.environ | THREADS | env, start_new_session=True,
    ) as process:  # fmt: skip
        try:
            output = process.communicate(timeout=LIMIT)[0]
            result = {"note": "fails"} if process.returncode else json.loads(output)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)  # with R, which it may have started
            result = {"note": f"over {LIMIT} s"}
    if np.isnan(result.get("coef", 0)).any():
        result = {"note": "gives NA"}
    print(
        software, method, case, rows, result.get("note") or f"{result['seconds']:.3g} s", flush=True
    )
    return {"software": software, "method": method, "case": case, "rows": rows, "note": ""} | result


def measure() -> pd.DataFrame:
    """Within a case, everyone runs one after another, so that all meet the same machine."""
    peers = [peer for peer in PEERS if peer[0] != "R" or shutil.which("Rscript")]
    ours, results = [("pbrepro", method) for method in OURS], []
    for case in CASES:
        running = ours + (peers if case == PLAIN[0] else [p for p in peers if p[1] == "efron"])
        sizes = SIZES if case == PLAIN[0] else SIZES[2:] if case in PLAIN else [ROWS]
        for rows in sizes:
            if case in STRAINED or (rows > ROWS and case != PLAIN[0]):
                running = ours
            results += (latest := [timed(*who, case, rows) for who in running])
            running = [
                who for who, result in zip(running, latest, strict=True) if not result["note"]
            ]
    results = pd.DataFrame(results)
    reference = results[results.software == "pbrepro"].set_index(["method", "case", "rows"])
    if reference.note.any():
        sys.exit(f"pbrepro gave no answer:\n{reference.note[reference.note != '']}")
    results["difference"] = [
        np.abs(np.subtract(row.coef, reference.coef[row.method, row.case, row.rows])).max()
        for row in results.itertuples()
    ]
    return results.drop(columns=["coef", "first"])


def first_fits() -> list[float]:
    """A small PB fit with nothing compiled yet, and again in a new process."""
    with tempfile.TemporaryDirectory() as cache:
        return [
            timed("pbrepro", "pb", PLAIN[0], 1000, NUMBA_CACHE_DIR=cache)["first"] for _ in "12"
        ]


def tables(results: pd.DataFrame) -> dict[str, str]:
    def wide(values: pd.Series, form: str) -> pd.DataFrame:
        return show.pivot(values.map(form.format).reset_index(name="value"), ["method"], ["case"])

    ours = results[results.software == "pbrepro"].set_index(["rows", "method", "case"])
    usual, peers = ours.seconds[ROWS], results[results.software != "pbrepro"]
    fastest = peers[(peers.method == "efron") & (peers.rows == ROWS)].groupby("case").seconds.min()
    ratios = wide(usual.div(fastest, level="case"), "{:.2f}")[PLAIN]
    ratios.loc["fastest peer's Efron"] = fastest.map("{:.3f} s".format)
    growth = wide(ours.seconds[SIZES[-1]] / usual, "{:.1f}")[PLAIN]
    if "megabytes" in ours:
        growth["peak memory"] = (
            ours.megabytes[SIZES[-1]].groupby("method").max().map("{:.0f} MB".format)
        )
    like = {case: PLAIN[CASES[case]["intervals"] == 1000] for case in STRAINED}
    strain = pd.DataFrame({case: usual[:, case] / usual[:, like[case]] for case in STRAINED})
    first = results[results.case == PLAIN[0]]
    cells = first.note.where(first.note != "", first.seconds.map("{:.3g}".format))
    first = first.assign(value=cells, rows=first.rows.map("{:,}".format))
    shown = {
        "ratios": ratios,
        "growth": growth,
        "strain": strain.map("{:.1f}".format),
        "seconds": show.pivot(first, ["software", "method"], ["rows"]).fillna(""),
    }
    return {name: markdown(table.reset_index()) for name, table in shown.items()}


def draw(results: pd.DataFrame, path: Path) -> None:
    show.theme()
    figure, ax = plt.subplots(figsize=(8, 4.6))
    done = results[results.case == PLAIN[0]].dropna(subset="seconds")
    dashes = {"pbrepro": "-", "survival": "--", "surpyval": ":", "R": "-."}
    for (software, method), rows in done.groupby(["software", "method"], sort=False):
        if software in dashes:
            look = show.look(method) | {"label": f"{software} {method}", "ls": dashes[software]}
            ax.loglog(
                rows.rows,
                rows.seconds,
                fillstyle="full" if software == "pbrepro" else "none",
                **look,
            )
    ax.set(xlabel="rows", ylabel="seconds", title="5 covariates, 20 intervals, one thread")
    figure.legend(loc="outside right center", handlelength=3)
    figure.savefig(path, dpi=130, metadata={"Software": None})


def main() -> None:
    show.warm_up()
    results, (cold, warm) = measure(), first_fits()
    worst = results.difference.max()
    if worst > 1e-3:
        sys.exit(f"The answers disagree:\n{results[results.difference > 1e-3]}")
    versions = ", ".join(f"{name} {version(name)}" for name, _ in PEERS[:4])
    if shutil.which("Rscript"):
        asked = ["Rscript", "-e", 'cat(format(packageVersion("survival")))']
        versions += f", R's survival {subprocess.check_output(asked, text=True)}"
    facts = (
        f"Measured on {platform.machine()} {platform.system()} with {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, and one thread for everyone. Peers: {versions}. No peer's "
        f"coefficient differs from ours by more than {worst:.0e}."
    )
    start = f"The first PB fit takes {cold:.1f} s, and the first in a later process {warm:.1f} s."
    page = HERE.parent / "docs" / "performance.md"
    write(HERE / "results.csv", results.to_csv(index=False, float_format="%.4g"))
    write(page, filled(page, facts=facts, start=start, **tables(results)))
    draw(results, page.with_suffix(".png"))


if __name__ == "__main__":
    main()
