"""The simulated GRBL's state, and what it says about it."""

from rig.hardware.simulated.carriage import Carriage, Vector
from rig.hardware.simulated.firmware import SimulatedFirmware
from rig.hardware.simulated.grbl_gcode import FACTORY_SETTINGS, ORIGIN, WORK_SYSTEMS, Modes

REPORTS_BETWEEN_OFFSETS = 10
# Bits of $10. Stock GRBL has only the first two, and always sends the rest.
MACHINE_POSITION, BUFFERS, FEED, WORK_OFFSET = 1, 2, 8, 32


class GrblReports(SimulatedFirmware):
    line_ending = "\r\n"

    def __init__(self, carriage: Carriage, settings: dict[int, float], *, hal: bool) -> None:
        super().__init__(carriage)
        self._settings = settings
        self._hal = hal
        self._planner_size = 100 if hal else 15
        self._state = "Idle"
        self._modes = Modes()
        self._offsets = dict.fromkeys([*WORK_SYSTEMS, 28, 30, 92], ORIGIN)
        self._reports_until_offset = 0

    @property
    def _work_offset(self) -> Vector:
        x, y, z = map(sum, zip(self._offsets[self._modes.system], self._offsets[92], strict=True))
        return x, y, z

    def _greet(self, *, must_home: bool) -> None:
        self._reports_until_offset = 1 if self._hal else 0
        self._say("", "GrblHAL 1.1f ['$' or '$HELP' for help]" if self._hal else "Grbl 1.1h ['$' for help]")
        if must_home:
            self._say("ALARM:11", "[MSG:Homing cycle required]")
        elif self._state == "Alarm":
            self._say("[MSG:'$H'|'$X' to unlock]")

    def _report_status(self) -> None:
        mask = int(self._settings[10]) | (0 if self._hal else FEED | WORK_OFFSET)
        carriage = self.carriage
        fields = [f"Hold:{int(carriage.speed > 0)}" if self._state == "Hold" else self._state]
        steps = [self._settings[100 + axis] for axis in range(3)]
        x, y, z = (round(value * count) / count for value, count in zip(carriage.counted, steps, strict=True))
        if mask & MACHINE_POSITION:
            fields.append(f"MPos:{self._axes((x, y, z))}")
        else:
            offset_x, offset_y, offset_z = self._work_offset
            fields.append(f"WPos:{self._axes((x - offset_x, y - offset_y, z - offset_z))}")
        if mask & BUFFERS:
            fields.append(f"Bf:{self._planner_size - len(carriage.blocks)},{1023 if self._hal else 128}")
        if mask & FEED:
            fields.append(f"FS:{carriage.speed * 60 / (25.4 if self._settings[13] else 1):.0f},0")
        if pressed := self._pressed_switches():
            fields.append(f"Pn:{pressed}")
        self._reports_until_offset -= 1
        if self._reports_until_offset < 0 and mask & WORK_OFFSET:
            self._reports_until_offset = REPORTS_BETWEEN_OFFSETS - 1
            fields.append(f"WCO:{self._axes(self._work_offset)}")
        elif self._reports_until_offset == (0 if self._hal else REPORTS_BETWEEN_OFFSETS - 2):
            fields.append("Ov:100,100,100|A:|TLR:0" if self._hal else "Ov:100,100,100")
        self._say(f"<{'|'.join(fields)}>")

    def _pressed_switches(self) -> str:
        carriage, at_low_end = self.carriage, int(self._settings[23])
        clearances = [
            carriage.actual[axis] if at_low_end >> axis & 1 else carriage.travel[axis] - carriage.actual[axis]
            for axis in (0, 1)
        ]
        return "".join(name for name, gap in zip("XY", clearances, strict=True) if self._settings[22] and gap <= 0)

    def _axes(self, millimetres: Vector) -> str:
        inches = self._settings[13]
        return ",".join(f"{value / 25.4 + 0:.4f}" if inches else f"{value + 0:.3f}" for value in millimetres)

    def _answer_query(self, query: str) -> bool:
        """False if `$` and `query` is not a question."""
        modes = self._modes
        match query:
            case "":
                self._say("[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]")
            case "$":
                for number, value in self._settings.items():
                    decimals = 3 if isinstance(FACTORY_SETTINGS[number], float) else 0
                    self._say(f"${number}={value:.{decimals}f}")
            case "#":
                self._say(*(f"[G{name}:{self._axes(offset)}]" for name, offset in self._offsets.items()))
                self._say("[TLO:0.000]", f"[PRB:{self._axes(ORIGIN)}:0]")
            case "G":
                self._say(
                    f"[GC:G{modes.motion} G{modes.system} G17 G{modes.units} G{modes.distance} G94 "
                    f"M{modes.spindle} M{modes.coolant} T0 F{modes.feed:.0f} S{modes.power:.0f}]"
                )
            case "I" if self._hal:
                self._say("[VER:1.1f.20260817:]", "[OPT:VNML+,100,1024,3,0]", "[FIRMWARE:grblHAL]")
            case "I":
                self._say("[VER:1.1h.20190830:]", "[OPT:V,15,128]")
            case "N":
                self._say("$N0=", "$N1=")
            case _:
                return False
        return True
