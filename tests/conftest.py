import os

import pytest
from hypothesis import settings

import pbrepro
from pbrepro.kernels.jit import always_compile

# Many fits are quicker compiled. test_reference.py and test_jit.py try plain Python too.
always_compile()
os.environ["PBREPRO_STRICT"] = "1"  # so a stale result or a false claim is an error

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Most tests fit every method to tiny tied tables. test_reliability.py tests the warning.
    config.addinivalue_line("filterwarnings", "ignore::pbrepro.errors.MethodWarning")


@pytest.fixture
def gehan():
    return pbrepro.datasets.load("gehan")
