import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# No deadline: the first example of a kernel's test compiles it.
settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_user_folders(tmp_path_factory):
    """No test reads or writes the developer's own settings, state or caches."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"):
            patch.setenv(name, str(tmp_path_factory.mktemp(name.lower())))
        yield


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout, which a user's clone does not have."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared) is not beside this checkout")
    return folder


@pytest.fixture
def tool():
    def run(name, *arguments):
        if not shutil.which(name):
            pytest.skip(f"{name} is not on the PATH")
        done = subprocess.run([name, *arguments], capture_output=True, check=True)
        return (done.stdout + done.stderr).decode(errors="replace")

    return run
