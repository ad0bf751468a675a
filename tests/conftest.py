import os
from pathlib import Path

import pytest

# Tests run side by side, and threads in BLAS only slow small problems down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's files, which the project does not hold."""
    folder = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the outside data is absent: set SNL_DATA to its folder")
    return folder
