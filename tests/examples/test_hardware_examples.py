import runpy
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_own_hardware(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["own_hardware.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "own_hardware.py"), run_name="__main__")
    assert capsys.readouterr().out == "EMMA by JANE AUSTEN\n"


def test_the_suite_for_a_sender_passes_in_a_project_of_its_own(tmp_path):
    (tmp_path / "test_my_sender.py").write_text((EXAMPLES / "test_my_sender.py").read_text())
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "4 passed" in done.stdout, done.stdout
