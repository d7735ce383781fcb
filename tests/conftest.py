import os

import pytest

import saepy


@pytest.fixture(scope="session")
def real():
    """Load a downloaded data set by name, or skip the test if its file cannot be had.

    ``real("name", path=True)`` gives the file instead. With SAEPY_REQUIRE_DATA=1 a missing file is
    a failure, so that a run which should have the data cannot pass by skipping.
    """

    def get(name, *, path=False):
        try:
            return saepy.datasets.path(name) if path else saepy.datasets.load(name)
        except saepy.datasets.DataUnavailable as error:
            required = os.environ.get("SAEPY_REQUIRE_DATA") == "1"
            (pytest.fail if required else pytest.skip)(str(error))

    return get
