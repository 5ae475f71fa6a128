"""One timing in a process of its own: `python peers.py SOFTWARE METHOD CASE ROWS` prints JSON.

Each peer gets the data in the form that it takes fastest, made before the clock starts.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

CASES = {
    "20 intervals": {"intervals": 20},
    "1,000 intervals": {"intervals": 1000},
    "no ties": {"intervals": 0},
    "1,000 strata": {"intervals": 20, "strata": 1000},
    "delayed entry": {"intervals": 1000, "entry": True},
    "50 covariates": {"intervals": 20, "p": 50},
}
Fit = Callable[[], Any]  # returns the coefficients, having found their standard errors too


def table(n: int, intervals: int, p: int = 5, strata: int = 0, entry: bool = False) -> pd.DataFrame:
    """Normal covariates, exponential times, and follow-up to time 2; about 60% are events."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    failure = rng.exponential(np.exp(-x @ np.linspace(-1, 1, p) / np.sqrt(p)))
    censoring = np.minimum(rng.exponential(2, n), 2)
    times = np.minimum(failure, censoring)
    data = pd.DataFrame(x).add_prefix("x")
    data["time"] = np.ceil(times / 2 * intervals) if intervals else times
    data["event"] = (failure <= censoring) * 1
    if strata:
        data["stratum"] = rng.integers(strata, size=n)
    if entry:
        data["entry"] = np.floor(data.time * rng.random(n))
    return data


def pbrepro(data: pd.DataFrame, method: str) -> Fit:
    from pbrepro import fit

    roles = {role: c for role, c in [("strata", "stratum"), ("entry", "entry")] if c in data}
    return lambda: fit(data, ties=method, **roles).coef


def survival(data: pd.DataFrame, method: str) -> Fit:
    from survival.regression import coxph_fit

    arrays = data.time.to_numpy(), data.event.to_numpy(np.int32), data.filter(like="x").to_numpy()
    arrays = tuple(map(np.ascontiguousarray, arrays))
    return lambda: coxph_fit(*arrays, method={"discrete": "exact"}.get(method, method)).coefficients


def surpyval(data: pd.DataFrame, method: str) -> Fit:
    from surpyval import CoxPH

    arrays = data.time.to_numpy(), data.filter(like="x").to_numpy(), 1 - data.event.to_numpy()
    return lambda: CoxPH.fit(*arrays, tie_method={"marginal": "exact"}.get(method, method)).beta


def lifelines(data: pd.DataFrame, method: str) -> Fit:
    from lifelines import CoxPHFitter

    return lambda: CoxPHFitter().fit(data, "time", "event").params_


def statsmodels(data: pd.DataFrame, method: str) -> Fit:
    from statsmodels.duration.hazard_regression import PHReg

    return lambda: PHReg(data.time, data.filter(like="x"), data.event, ties=method).fit().params


def in_r(data: pd.DataFrame, method: str) -> dict[str, Any]:
    script = """library(survival); a <- commandArgs(TRUE); d <- read.csv(a[1]); s <- c()
    while (sum(s) < 1.5 && length(s) < 9) s <- c(s, system.time(
      f <- coxph(Surv(time, event) ~ ., d, ties = a[2], timefix = FALSE))[["elapsed"]])
    cat(min(s), format(coef(f), digits = 12))"""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "data.csv", index=False)
        command = ["Rscript", "-e", script, path, {"discrete": "exact"}.get(method, method)]
        words = subprocess.check_output(command, text=True).replace("NA", "nan").split()
    return {"seconds": float(words[0]), "coef": list(map(float, words[1:]))}


def measure(fit: Fit) -> dict[str, Any]:
    """The best of up to nine fits. The first may load code, so a short one never stands alone."""
    seconds: list[float] = []
    while len(seconds) < 9 and sum(seconds) < (8 if len(seconds) < 3 else 1.5):
        start = time.perf_counter()
        coef = fit()
        seconds.append(time.perf_counter() - start)
    result = {"seconds": min(seconds), "first": seconds[0], "coef": list(coef)}
    if (status := Path("/proc/self/status")).exists():
        result["megabytes"] = int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1000
    return result


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    software, method, case, rows = sys.argv[1:]
    data = table(int(rows), **CASES[case])
    peers = {f.__name__: f for f in (pbrepro, survival, surpyval, lifelines, statsmodels)}
    print(
        json.dumps(
            in_r(data, method) if software == "R" else measure(peers[software](data, method))
        )
    )
