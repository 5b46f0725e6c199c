"""`rig scan`."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.rig_options import (
    BENCH,
    AsJson,
    CameraDevice,
    Columns,
    Fast,
    Faults,
    Here,
    Port,
    Seed,
    SettingsFile,
    Simulate,
    Traffic,
    notify,
    rig_settings,
    with_columns,
)
from rig.errors import SettingsError
from rig.processing.methods import Method

if TYPE_CHECKING:
    from rig.scanning.book_scan import Scanned
    from rig.scanning.live.capture import Progress
    from rig.storage.settings import Settings

PHASES = {
    "preparing": "Finding the book",
    "scanning": "Scanning",
    "going back": "Going back over a gap",
    "reading": "Reading",
}


def scan(
    item_id: Annotated[
        str | None, typer.Option("--id", help="The result folder's name.", show_default="the date and time")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where result folders go.")] = Path("scans"),
    simulate: Simulate = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted scan: --id, or the latest.")] = False,
    size: Annotated[
        str | None, typer.Option(help="WIDTHxHEIGHT in mm of a book centred on the bed.", show_default="found")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan and its duration; move nothing.")] = False,
    method: Annotated[Method, typer.Option(help="How the frames are combined.")] = "fusion",
    explain: Annotated[bool, typer.Option("--explain", help="Also save a picture of every step.")] = False,
    catalogue: Annotated[Path | None, typer.Option(help="Match the book in this catalogue.")] = None,
    columns: Columns = None,
    lossless: Annotated[bool, typer.Option("--lossless", help="Keep the frames as PNG.")] = False,
    here: Here = False,
    record: Traffic = None,
    as_json: AsJson = False,
    port: Port = None,
    camera: CameraDevice = None,
    settings_file: SettingsFile = None,
    seed: Seed = None,
    text: Annotated[str | None, typer.Option(help='"TITLE|AUTHOR|PUBLISHER".', rich_help_panel=BENCH)] = None,
    image: Annotated[Path | None, typer.Option(help="A picture to use as the cover.", rich_help_panel=BENCH)] = None,
    faults: Faults = None,
    fast: Fast = False,
) -> None:
    """Scan one book and catalogue it."""
    settings = rig_settings(settings_file, port, camera, simulate).changed("scan", lossless=lossless or None)
    settings = with_columns(settings, columns, catalogue)
    bench = {
        "seed": seed,
        "text": text.split("|") if text else None,
        "image": image.absolute() if image else None,
        "faults": faults or None,
        "real_time": False if fast else None,
    }
    if not (settings.simulator.enabled or resume) and any(value is not None for value in bench.values()):
        raise SettingsError("--seed, --text, --image, --fault and --fast are for the simulator.", "Add --simulate.")
    settings = settings.changed("simulator", **bench)
    size_mm = _parse_size(size) if size is not None else None
    if dry_run:
        _show_plan(settings, size_mm, as_json)
        return

    from rig.cli.output import show_result
    from rig.scanning.scan import scan as scan_book

    with _PhaseBars() as bars:
        scanned = scan_book(
            out,
            item_id,
            resume=resume,
            size_mm=size_mm,
            method=method,
            explain=explain,
            catalogue=catalogue,
            settings=settings,
            on_progress=bars.show,
            here=here,
            record=record,
        )
    for notice in scanned.notices:
        notify(f"Note: {notice}")
    notify(f"{scanned.frame_count} frames kept, {scanned.dropped_count} dropped.")
    if measures := _measures(scanned):
        notify(measures)
    show_result(scanned.record, scanned.folder, as_json)


def _measures(scanned: "Scanned") -> str | None:
    if not (scanned.size_mm and scanned.ppi):
        return None
    thickness = f", {scanned.thickness_mm:.0f} mm thick" if scanned.thickness_mm else ""
    width, height = scanned.size_mm
    return f"The cover is {width:.1f} x {height:.1f} mm{thickness}, at {scanned.ppi:.0f} ppi."


class _PhaseBars(ExitStack):
    """One progress bar at a time, named for the phase."""

    _phase = ""

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        super().__exit__(kind, *details)
        if kind in (SystemExit, KeyboardInterrupt) and self._phase:
            notify("Interrupted. The frames so far are safe, and `rig scan --resume` finishes the scan.")

    def show(self, progress: "Progress") -> None:
        from rig.cli.output import progress_bar

        if progress.phase != self._phase:
            self.close()
            self._phase = progress.phase
            is_measured = progress.seconds_left is not None
            self._update = self.enter_context(progress_bar(PHASES[progress.phase], 100 if is_measured else None))
        self._update(round(100 * progress.share_done))


def _parse_size(size: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*([0-9]+\.?[0-9]*)\s*[xX×]\s*([0-9]+\.?[0-9]*)\s*(mm)?\s*", size)
    if not found:
        raise SettingsError(f"{size!r} is not a book's size.", "Give millimetres, as in --size 130x200.")
    return float(found[1]), float(found[2])


def _show_plan(settings: "Settings", size: tuple[float, float] | None, as_json: bool) -> None:
    from rig.scanning.devices import connect_stage
    from rig.scanning.live.preparation import dry_run
    from rig.scanning.setup.resolution import FADGI_PPI, advise_on_resolution, describe_resolution, ppi_of

    with connect_stage(settings) as stage:
        plan, calibration = dry_run(stage, settings, size)
    advice = advise_on_resolution(calibration)
    if as_json:
        resolution = {"ppi": ppi_of(calibration), "fadgi_ppi": FADGI_PPI, "for_more_ppi": advice or None}
        typer.echo(json.dumps({**plan.model_dump(), "pass_count": plan.pass_count, **resolution}))
        return
    (low_x, low_y), (high_x, high_y) = plan.book
    passes = "One pass" if plan.pass_count == 1 else f"A raster of {plan.pass_count} passes"
    typer.echo(
        f"{passes} over a {high_x - low_x:.0f} x {high_y - low_y:.0f} mm book "
        f"at {plan.speed_mm_s:g} mm/s: {plan.duration_s:.1f} s."
    )
    for x, y in plan.waypoints:
        typer.echo(f"  X {x:6.1f}  Y {y:6.1f}")
    typer.echo(f"{describe_resolution(calibration)} {advice}".strip())
    for note in plan.notes:
        notify(f"Note: {note}")
