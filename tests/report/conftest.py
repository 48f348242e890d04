import os
import shutil

import pytest

from tests.report.browser import Browser


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Headless Chromium: `browser.open(path)` tells what a reader would get."""
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None or os.name != "posix":
        stop = pytest.fail if os.environ.get("HARNESS_REQUIRE_R") == "1" else pytest.skip
        stop("pages are opened in Chromium, on Linux or macOS, and none is on the PATH")
    running = Browser(program, tmp_path_factory.mktemp("chromium"))
    yield running
    running.close()
