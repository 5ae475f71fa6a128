"""Against R's coxph and survfit. tests/data/r_coxph.R makes the expected values."""

import numpy as np
import pandas as pd
import pytest
from common import DATA

import pbrepro

EXPECTED = pd.read_csv(DATA / "r_coxph.csv")
CASES = {
    "plain": {},
    "robust": {"variance": "robust"},
    "whole_weights": {"weights": "whole"},
    "weights": {"weights": "w"},
    "weights_naive": {"weights": "w", "variance": "observed"},
    "cluster": {"cluster": "id"},
    "entry": {"entry": "entry"},
    "strata": {"strata": "trt"},
    "everything": {"entry": "entry", "strata": "trt", "weights": "w", "cluster": "id"},
}


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("case", CASES)
def test_equals_r(ties, case):
    data = pbrepro.datasets.load("veteran")
    i, time = data.index.to_numpy(), np.ceil(data.time / 30)
    data = data.assign(
        time=time, w=0.5 + i % 7 / 4, whole=1 + i % 3, id=i // 3, entry=np.minimum(i % 3, time - 1)
    )
    fit = pbrepro.fit(data, "time", "status", "karno + age", ties=ties, **CASES[case])
    curves = fit.predict_survival(data.iloc[[0, 79]], [1, 3, 8]).T
    ours = {"coef": fit.coef, "cov": fit.cov, "loglik": fit.loglik, "survival": curves}
    theirs = EXPECTED[(EXPECTED.ties == ties) & (EXPECTED.case == case)].groupby("quantity").value
    for quantity, values in ours.items():
        np.testing.assert_allclose(np.ravel(values), theirs.get_group(quantity), rtol=1e-6)
