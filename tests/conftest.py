import pytest
from hypothesis import settings

import pbrepro

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


@pytest.fixture
def gehan():
    return pbrepro.datasets.load("gehan")
