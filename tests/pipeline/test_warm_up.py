import subprocess
import sys

SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
import rig
from rig.pipeline.pipeline import Pipeline
from rig.storage.settings import Settings

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("rig.")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

before_moving = []
settings = Settings().changed("simulator", enabled=True, real_time=False, wear=0.25, turn_degrees=5, size_mm=(90, 110))
rig.scan(sys.argv[1], settings=settings, on_progress=lambda _: before_moving or before_moving.append(loaded()))
assert before_moving[0]
print(sorted(loaded() - before_moving[0]))
"""


def test_no_kernel_is_first_needed_after_the_stage_has_moved(tmp_path):
    """In a process of its own, since other tests leave kernels loaded."""
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
