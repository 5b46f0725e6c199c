"""A pytest suite for somebody else's G-code sender:  pytest test_my_sender.py

Installing gilt-rig adds the `rig_simulator` fixture. The sender knows nothing of gilt-rig, and just opens a port.
"""

import pytest
import serial


def send(port_name, program):
    """The sender under test: it waits for GRBL's banner, and then for each line's answer."""
    with serial.serial_for_url(port_name, 115200, timeout=30) as port:
        port.read_until(b"for help]\r\n")
        for line in program:
            port.write(line.encode() + b"\n")
            while (reply := port.readline().decode()) != "ok\r\n":
                if not reply or reply.startswith(("error", "ALARM", "Grbl")):
                    raise RuntimeError(f"{line} was answered with {reply!r}")


PROGRAM = ["$X", "G91 G1 X20 Y10 F3000", "G4 P0"]


def test_the_carriage_arrives(rig_simulator):
    simulator = rig_simulator("grbl", start=(5, 5))
    send(simulator.port, PROGRAM)
    assert simulator.carriage.actual == pytest.approx((25, 15))


def test_replies_may_arrive_in_pieces(rig_simulator):
    simulator = rig_simulator("grbl", ["split-bytes"], start=(5, 5))
    send(simulator.port, PROGRAM)
    assert simulator.carriage.actual == pytest.approx((25, 15))


@pytest.mark.parametrize(("fault", "reply"), [("reset@0.2", "Grbl"), ("limit-switch@0.2", "ALARM:1")])
def test_a_fault_in_mid_move_is_not_taken_for_success(fault, reply, rig_simulator):
    simulator = rig_simulator("grbl", [fault])
    with pytest.raises(RuntimeError, match=reply):
        send(simulator.port, PROGRAM)
