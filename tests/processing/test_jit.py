import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rig.processing import jit

CALLER = """
from rig.processing.callee import value
from rig.processing.jit import frame_kernel

@frame_kernel
def answer():
    return value()
"""
CALLEE = """
from rig.processing.jit import inlined

@inlined
def value():
    return {}
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "rig" / "processing"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(jit.__file__, folder)
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def run(package, user_cache):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from rig.processing.caller import answer; print(answer())"],
        cwd=package.parents[1],
        env=environment | {"XDG_CACHE_HOME": str(user_cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), done.stderr


def make_read_only(package):
    """A file in the way of the cache folder stops even root."""
    Path(package, "__pycache__").touch()


def test_a_read_only_install_compiles_once_and_again_when_an_imported_kernel_changes(package, tmp_path):
    make_read_only(package)
    answer, message = run(package, tmp_path / "cache")
    assert (answer, message.count("This happens once")) == (1, 1)
    assert run(package, tmp_path / "cache") == (1, "")
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package, tmp_path / "cache")[0] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes the user's cache folder from the environment")
def test_with_nowhere_to_keep_kernels_they_still_run_and_the_message_says_what_to_set(package):
    make_read_only(package)
    answer, message = run(package, package / "__pycache__")
    assert answer == 1
    assert "set NUMBA_CACHE_DIR" in message
