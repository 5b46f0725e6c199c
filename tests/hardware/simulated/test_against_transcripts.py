"""The simulated controllers get what the real firmware got, at the same moments, and must answer alike."""

from pathlib import Path

import pytest

from firmware_protocol import grbl, marlin
from firmware_protocol.lines import LineSplitter
from rig.hardware.simulated.carriage import Carriage
from rig.hardware.simulated.grbl import SimulatedGrbl
from rig.hardware.simulated.marlin import SimulatedMarlin
from rig.hardware.simulated.marlin_builds import BUILDS
from rig.hardware.traffic import read_recording

TRANSCRIPTS = Path(__file__).parents[2] / "transcripts"
NOT_IMITATED = {
    "grbl-first-boot": "a blank EEPROM",
    "grblhal-first-boot": "a blank EEPROM",
    "grbl-homing-no-z-switch": "a missing Z switch",
    "grblhal-idle-race": "a recording that ends before its last answers",
    "marlin-g28-no-z-switch": "a missing Z switch",
}
TIMED_DIFFERENTLY = {
    "grbl-homing-lock": "homing's slow second approach",
    "grbl-planner-full": "keeping speed from one move to the next",
    "grbl-rx-overflow": "keeping speed from one move to the next",
    "grbl-idle-after-ok": "a race of microseconds",
    "grblhal-status-masks": "a pause in grblHAL's own simulator",
}
# When the chip was reset from outside, which leaves no trace in what was sent.
REBOOTS = {"grbl-hardware-reset": 1.3, "grbl-homing-lock": 0.44, "marlin-m112": 5.5}
TICK = 0.002


def make_firmware(name):
    if name.startswith("marlin"):
        build = BUILDS["marlin-realtime" if "eparser" in name else "marlin"]
        return SimulatedMarlin(Carriage((20.0, 20.0), (200.0, 200.0)), build)
    return SimulatedGrbl(Carriage((180.0, 180.0), (200.0, 200.0)), {}, hal=name.startswith("grblhal"))


def conversation(name):
    """What the real and the simulated controller each said, as lines."""
    events = read_recording(TRANSCRIPTS / f"{name}.jsonl").events
    firmware, reboot_time = make_firmware(name), REBOOTS.get(name)
    firmware.reboot()

    def run_until(time):
        nonlocal reboot_time
        while firmware.now < time:
            firmware.tick(TICK)
            if reboot_time and firmware.now > reboot_time:
                reboot_time = firmware.reboot()

    for event, following in zip(events, [*events[1:], events[-1]], strict=True):
        if event.sent:
            # grblHAL's own simulator took the bytes slowly, so a line counts from when it was answered.
            is_slow = name.startswith("grblhal") and not following.sent and following.time - event.time < 0.9
            run_until(following.time if is_slow else event.time)
            firmware.receive(event.data)
    run_until(events[-1].time + 0.3)
    real = b"".join(event.data for event in events if not event.sent)
    return LineSplitter().feed(real), LineSplitter().feed(bytes(firmware.output))


def names(prefix):
    stems = sorted(path.stem for path in TRANSCRIPTS.glob(f"{prefix}*.jsonl"))
    return [stem for stem in stems if stem not in NOT_IMITATED]


def of_kinds(replies, *kinds):
    return [reply for reply in replies if isinstance(reply, kinds)]


@pytest.mark.parametrize("name", names("grbl"))
def test_grbl_acknowledges_refuses_and_alarms_as_the_real_one(name):
    real, simulated = ([grbl.parse(line) for line in lines] for lines in conversation(name))
    kinds = (grbl.Ok, grbl.Error, grbl.Alarm, grbl.Banner)
    assert of_kinds(simulated, *kinds) == of_kinds(real, *kinds)


@pytest.mark.parametrize("name", [name for name in names("grbl") if name not in TIMED_DIFFERENTLY])
def test_grbl_reports_the_same_states_and_positions(name):
    real, simulated = (of_kinds(map(grbl.parse, lines), grbl.Status) for lines in conversation(name))
    assert len(simulated) == len(real)
    for ours, theirs in zip(simulated, real, strict=True):
        assert (ours.machine_position is None) == (theirs.machine_position is None)
        position, expected = (status.machine_position or status.work_position for status in (ours, theirs))
        assert position == pytest.approx(expected, abs=0.6)
    assert sum(ours.state != theirs.state for ours, theirs in zip(simulated, real, strict=True)) <= 2


@pytest.mark.parametrize("name", names("marlin"))
def test_marlin_answers_as_the_real_one(name):
    real, simulated = ([marlin.parse(line) for line in lines] for lines in conversation(name))
    kinds = (marlin.Ok, marlin.Resend, marlin.Unknown, marlin.Halted, marlin.Boot, marlin.SoftLimits)
    assert of_kinds(simulated, *kinds) == of_kinds(real, *kinds)
    ours, theirs = (of_kinds(replies, marlin.Position) for replies in (simulated, real))
    theirs = theirs[: len(ours)] if name == "marlin_eparser-m114-during-move" else theirs  # M154's reports
    assert [report.x for report in ours] == pytest.approx([report.x for report in theirs], abs=0.3)
    assert [report.z for report in ours] == [report.z for report in theirs]
