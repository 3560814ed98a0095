import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def networks():
    folder = os.environ.get("NAVSIM_NETWORKS")
    if not folder:
        pytest.skip("set NAVSIM_NETWORKS to the folder of public road networks")
    return Path(folder)
