import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol import grbl, marlin
from firmware_protocol.lines import LineSplitter, Text

TRANSCRIPTS = Path(__file__).parents[1] / "transcripts"


def lines_of(pattern, direction="rx"):
    rows = [json.loads(row) for path in sorted(TRANSCRIPTS.glob(pattern)) for row in path.read_text().splitlines()]
    assert rows
    return LineSplitter().feed("".join(row["data"] for row in rows if row["dir"] == direction).encode("latin-1"))


def test_everything_that_real_grbl_said_is_understood():
    not_understood = {line for line in lines_of("grbl*.jsonl") if isinstance(grbl.parse(line), Text)}
    assert not_understood == {"$N0=", "$N1=", ">:error:7"}  # start-up lines, which answer nothing of ours


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("error:22", grbl.Error(22)),
        ("ALARM:1", grbl.Alarm(1)),
        ("$110=500.000", grbl.Setting(110, 500)),
        ("[MSG:]", grbl.Feedback("MSG", "")),
        ("Grbl 1.1h ['$' for help]", grbl.Banner("GRBL", "1.1h")),
        ("<Run|MPGrblHAL 1.1f ['$' or '$HELP' for help]", grbl.Banner("grblHAL", "1.1f")),
        ("Grbl 3.7 [FluidNC v3.7.8 (wifi) '$' for help]", grbl.Banner("FluidNC", "3.7.8")),
        ("<Hold:1|MPos:5.076,0.000,0.000|FS:500,0>", grbl.Status("Hold", 1, (5.076, 0, 0))),
        ("<Idle|WPos:10.000,20.000,0.000|A:|TLR:0>", grbl.Status("Idle", work_position=(10, 20, 0))),
        (
            "<Alarm|MPos:20.000,0.000,0.000|FS:0,0|Pn:X|WCO:-1.000,0.000,0.000>",
            grbl.Status("Alarm", None, (20, 0, 0), None, (-1, 0, 0), "X"),
        ),
    ],
)
def test_grbl_replies(line, reply):
    assert grbl.parse(line) == reply


@pytest.mark.parametrize("line", ["<Idle|MPos:1000,0.000,0.000>", "<Idle|MPos:1.000,0.0", "<Idl|MPos:1.000,2.000>"])
def test_a_damaged_status_is_not_a_position(line):
    assert grbl.parse(line) == Text(line)


def test_every_position_and_ok_from_real_marlin_is_understood():
    for line in lines_of("marlin*.jsonl"):
        reply = marlin.parse(line)
        assert isinstance(reply, marlin.Ok) == line.startswith("ok")
        assert isinstance(reply, marlin.Position) == ("Count" in line)
        assert isinstance(reply, marlin.Halted) == ("kill()" in line)


def test_marlin_describes_itself():
    replies = [marlin.parse(line) for line in lines_of("marlin-boot-m115.jsonl")]
    assert replies[0] == marlin.Boot()
    assert marlin.Firmware("Marlin", "bugfix-2.1.x") in replies
    assert marlin.Capability("EMERGENCY_PARSER", False) in replies
    assert marlin.SoftLimits((0, 0), (200, 200)) in replies
    assert marlin.Setting("M204", {"P": 3000, "R": 3000, "T": 3000}) in replies


def test_checksums_are_those_that_real_marlin_accepted():
    accepted = lines_of("marlin-checksum-resend.jsonl", "tx")
    for line_number, command in [(0, "M110 N0"), (1, "G90"), (3, "G1 X2")]:
        assert marlin.numbered(line_number, command).decode().strip() in accepted


def test_moves_name_only_x_and_y():
    assert grbl.jog(-1e-5, 2.5, 10) == b"$J=G21 G90 G53 X0 Y2.5 F600\n"
    assert marlin.move(100, -2.5, 0.001) == "G1 X100 Y-2.5 F1"


@given(st.text("<>|:,.-$=[]019 okIdleMPosXYZ²\x00", max_size=40))
def test_noise_never_raises(line):
    assert isinstance(grbl.parse(line), grbl.Reply)
    assert isinstance(marlin.parse(line), marlin.Reply)
