import re
import subprocess
import sys
from pathlib import Path

import pytest

import firmware_protocol
from firmware_protocol import grbl, grbl_codes, marlin

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("module", [firmware_protocol, grbl, grbl_codes, marlin])
def test_each_public_name_is_in_the_reference_and_has_a_docstring(module):
    reference = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8").partition("## `firmware_protocol`")[2]
    for name in module.__all__:
        assert re.search(rf"`(\w+\.)?{name}\b", reference), name
        if callable(value := getattr(module, name)):
            assert value.__doc__, name
            assert not value.__doc__.startswith(f"{name}("), name  # what a dataclass makes up


def test_it_needs_only_the_standard_library():
    subprocess.run([sys.executable, "-S", "-c", "import firmware_protocol"], cwd=ROOT, check=True)
