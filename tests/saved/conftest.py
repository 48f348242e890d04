import subprocess
from pathlib import Path

import pytest

from harness.files.bundled import REFERENCE_OUTPUTS
from harness.parity.discovery import find_rscript


@pytest.fixture(scope="session")
def stored():
    """What r_scripts/saved_fits.R wrote."""
    return REFERENCE_OUTPUTS / "saved"


@pytest.fixture(scope="session")
def live(r, tmp_path_factory):
    """What habits.R writes now."""
    folder = tmp_path_factory.mktemp("saved")
    subprocess.run([find_rscript(), Path(__file__).with_name("habits.R")], cwd=folder, check=True)
    return folder
