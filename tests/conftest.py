from pathlib import Path

import pytest
from hypothesis import settings

import pbrepro

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
METHODS = ["pb", "breslow", "efron", "discrete", "marginal", "em", "random", "cloglog"]
DETERMINISTIC = [name for name in METHODS if name != "random"]


@pytest.fixture
def gehan():
    return pbrepro.datasets.load("gehan")
