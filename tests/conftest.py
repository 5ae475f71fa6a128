import pytest
from hypothesis import settings

import pbrepro

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Most tests fit every method to tiny tied tables. test_reliability.py tests the warning.
    config.addinivalue_line("filterwarnings", "ignore::pbrepro.errors.MethodWarning")


@pytest.fixture
def gehan():
    return pbrepro.datasets.load("gehan")
