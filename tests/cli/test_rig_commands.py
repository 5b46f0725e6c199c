"""The commands that drive the rig, run as a user runs them: in processes of their own."""

import json
import re
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from rig.cli.app import app
from rig.errors import SettingsError
from rig.hardware.simulated.faults import FaultKind
from rig.storage.settings import load_settings

RIG = [sys.executable, "-c", "from rig.cli.main import main; main()"]
PATIENCE = 240


def run(*arguments):
    command = [*RIG, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, stdin=subprocess.DEVNULL)


def invoke(*arguments, **keywords):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **keywords)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def start():
    processes = []

    def starting(*arguments):
        processes.append(subprocess.Popen([*RIG, *map(str, arguments)], stdout=subprocess.PIPE, text=True))
        return processes[-1]

    yield starting
    for process in processes:
        process.kill()
        process.communicate()


def test_a_scan_killed_outright_is_resumed_and_reprocessing_gives_the_same(start, tmp_path):
    book = tmp_path / "book"
    scanning = start("scan", "--simulate", "--fast", "--out", tmp_path, "--id", "book", "--text", "SILAS MARNER")
    wait_for((book / "frames" / "000040.jpg").exists)
    scanning.kill()
    scanning.wait()

    resumed = invoke("scan", "--resume", "--out", tmp_path, "--json")
    assert json.loads(resumed.stdout)["record"]["title"] == "SILAS MARNER"
    assert "0 dropped" in resumed.stderr
    measured = re.search(r"The cover is (.*) x (.*) mm, (.*) mm thick, at (.*) ppi", resumed.stderr).groups()
    assert list(map(float, measured)) == pytest.approx([120, 180, 25, 102], abs=2)
    assert invoke("process", book, "--out", tmp_path / "again").exit_code == 0
    for name in ("record.json", "motion.csv", "cover.png", "gilt.png"):
        assert (tmp_path / "again" / "book" / name).read_bytes() == (book / name).read_bytes()


def test_other_programs_can_drive_the_simulator_and_see_its_camera(start, tmp_path):
    simulator = start("simulate", "--firmware", "grblhal", "--camera")
    port, camera = (simulator.stdout.readline().strip() for _ in range(2))
    settings = tmp_path / "rig.toml"
    report = invoke("doctor", "--port", port, "--camera", camera, "--settings", settings, "--json")
    assert {"stage", "camera"} <= {f["part"] for f in json.loads(report.stdout)["findings"] if f["verdict"] == "ok"}
    assert (load_settings(settings).stage.port, load_settings(settings).camera.device) == (port, camera)

    invoke("stage", "home", "--settings", settings)
    invoke("stage", "move", 5, 5, "--settings", settings)
    jogged = invoke("stage", "jog", -1, -2.5, "--json", "--settings", settings)
    assert json.loads(jogged.stdout)["position_mm"] == [4, 2.5]
    refused = run("stage", "jog", -10, 0, "--settings", settings)
    assert (refused.returncode, refused.stdout) == (8, "")
    assert "outside the stage's travel" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_doctor_opens_no_port_that_was_not_chosen(rig_simulator, mocker, tmp_path):
    board = mocker.Mock(device=rig_simulator().port, vid=0x2341, description="Arduino Uno")
    mocker.patch("serial.tools.list_ports.comports", return_value=[board])
    opening = mocker.patch("serial.serial_for_url")
    result = invoke("doctor", "--camera", tmp_path / "none", "--settings", tmp_path / "rig.toml")
    assert "Arduino Uno" in result.stdout
    assert result.exit_code != 0
    opening.assert_not_called()


def test_selftest_asks_before_it_moves(rig_simulator):
    simulator = rig_simulator()
    result = invoke("selftest", "--port", simulator.port, input="n\n")
    assert result.exit_code != 0
    assert "within 10 mm" in result.stderr
    assert simulator.received == b""


@pytest.mark.parametrize(("faults", "exit_code"), [([], 0), (["reset@1"], 6)])
def test_selftest_reports_for_scripts(faults, exit_code, tmp_path):
    (tmp_path / "rig.toml").write_text(f"[simulator]\nenabled = true\nreal_time = false\nfaults = {faults}")
    result = invoke("selftest", "--json", "--junit", tmp_path / "junit.xml", "--settings", tmp_path / "rig.toml")
    assert result.exit_code == exit_code
    assert json.loads(result.stdout)["passed"] == (exit_code == 0)
    assert (ElementTree.parse(tmp_path / "junit.xml").getroot().get("failures") == "0") == (exit_code == 0)


def test_a_dry_run_prints_the_plan_and_moves_nothing(rig_simulator):
    simulator = rig_simulator()
    result = invoke("scan", "--dry-run", "--size", "200x260", "--port", simulator.port)
    assert result.stdout.startswith("A raster of 2 passes over a 200 x 260 mm book")
    assert "102 ppi, enough for reading; FADGI's 2, 3 and 4 stars need 243, 294 and 396." in result.stdout
    assert simulator.carriage.actual == (20, 20)


def test_the_plan_gives_its_resolution_to_scripts(tmp_path):
    (tmp_path / "rig.toml").write_text("[camera]\nframe_size = [1920, 1080]")
    plan = json.loads(invoke("scan", "--dry-run", "--simulate", "--json", "--settings", tmp_path / "rig.toml").stdout)
    assert (plan["ppi"], plan["fadgi_ppi"]) == (305, {"2": 243, "3": 294, "4": 396})
    assert "[2560, 1440]" in plan["for_more_ppi"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--seed", 3],
        ["--simulate", "--size", "big"],
        ["--simulate", "--port", "COM3"],
        ["--simulate", "--fault", "fire"],
    ],
)
def test_options_that_make_no_sense_are_refused(arguments):
    with pytest.raises(SettingsError):
        invoke("scan", "--dry-run", *arguments)


def test_help_names_every_fault():
    text = invoke("simulate", "--help", env={"COLUMNS": "400"}).stdout
    assert [kind for kind in FaultKind if kind not in text] == []


@pytest.mark.parametrize("arguments", [["--help"], ["stage", "status", "--simulate"]])
def test_light_commands_load_nothing_heavy(arguments):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    result = subprocess.run([*RIG[:2], listing + RIG[2], *arguments], capture_output=True, text=True, check=True)
    assert {"cv2", "numba", "onnxruntime", "rapidocr"}.isdisjoint(result.stdout.split())


def test_calibrate_reports_and_saves(tmp_path):
    (tmp_path / "rig.toml").write_text("[camera]\nframe_size = [320, 240]\n[simulator]\nturn_degrees = 183")
    report = invoke("calibrate", "--simulate", "--fast", "--settings", tmp_path / "rig.toml").stdout
    assert float(report.split()[1]) == pytest.approx(2, rel=0.005)
    assert "3.0 degrees from square\n" in report
    lean = re.search(r"Lean +(.*) degrees toward \+X, (.*) degrees toward -Y\n", report).groups()
    assert list(map(float, lean)) == pytest.approx([2, 2], abs=0.3)
    assert float(re.search(r"Shutter +(.*) ms", report)[1]) == pytest.approx(25, abs=2)
    assert "51 ppi" in report
    assert (tmp_path / "rig.simulated-calibration.json").exists()


@pytest.mark.parametrize(("faults", "exit_code"), [([], 0), (["frozen-frames@0"], 7)])
def test_selftest_checks_the_camera_too(faults, exit_code, tmp_path):
    (tmp_path / "rig.toml").write_text(
        f"[camera]\nframe_size = [320, 240]\n[simulator]\nenabled = true\nreal_time = false\nfaults = {faults}"
    )
    result = invoke("selftest", "--camera", "--json", "--settings", tmp_path / "rig.toml")
    assert result.exit_code == exit_code
    assert len(json.loads(result.stdout)["checks"]) > 5


def test_a_replay_of_the_whole_recording(tmp_path):
    (tmp_path / "rig.toml").write_text("[simulator]\nenabled = true\nreal_time = false")
    invoke("selftest", "--record", (recording := tmp_path / "traffic.jsonl"), "--settings", tmp_path / "rig.toml")
    assert invoke("selftest", "--replay", recording, "--whole").exit_code == 0
    with recording.open("a") as file:
        file.write('{"t": 99, "dir": "tx", "data": "M9"}\n')
    assert invoke("selftest", "--replay", recording).exit_code == 0
    assert invoke("selftest", "--replay", recording, "--whole").exit_code == 6


def test_here_lets_a_stage_without_switches_be_calibrated(mocker):
    declare = mocker.patch("rig.hardware.stage.Stage.declare_position", side_effect=SettingsError("Far", "enough."))
    with pytest.raises(SettingsError, match="Far enough"):
        invoke("calibrate", "--here", "--simulate", "--fast")
    declare.assert_called_once_with()
