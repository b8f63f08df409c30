import os
from pathlib import Path

import pytest

# Imported first, so that the harness's own `custom_components` does not hide this one.
import custom_components.varbitrage  # noqa: F401

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """Return the folder of reference data, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("CI") and not os.environ.get("VARBITRAGE_NO_REFERENCE_DATA"):
            pytest.fail(f"the reference data is missing from {folder}")
        pytest.skip("needs the reference data in ../shared/data")
    return folder
