"""`rig process`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from rig.cli.output import progress_bar, show_result
from rig.errors import RigError


def process(
    inputs: Annotated[list[Path], typer.Argument(help="Videos, folders of frames, scan folders or stills.")],
    out: Annotated[Path, typer.Option(help="Each result goes into OUT/<the input's name without its suffix>.")],
    method: Annotated[Literal["fusion", "tracks"], typer.Option(help="How frames become one cover.")] = "fusion",
    catalogue: Annotated[Path | None, typer.Option(help="A catalogue in which to find each book.")] = None,
    finder: Annotated[
        Literal["combined", "ocr", "morphology", "stroke-width"] | None,
        typer.Option(help="What finds the lines of text, in place of the setting."),
    ] = None,
    explain: Annotated[bool, typer.Option("--explain", help="Also save a picture of every step.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace results that exist.")] = False,
    settings_path: Annotated[Path | None, typer.Option("--settings", help="A settings file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each input.")] = False,
) -> None:
    """Fuse and read covers that are already on disk."""
    from rig.scanning.process import Processor, assign_folders
    from rig.scanning.reading import CoverReader
    from rig.storage.settings import load_settings

    reader = CoverReader(load_settings(settings_path).changed("reading", finder=finder).reading, catalogue)
    for note in reader.catalogue_notes:
        print(note, file=sys.stderr)
    processor = Processor(reader, method, explain, overwrite)
    jobs = list(assign_folders(inputs, out))
    errors = []
    for number, (source, folder) in enumerate(jobs, start=1):
        with progress_bar(f"{source.name} ({number} of {len(jobs)})", None) as update:
            outcome = processor.run(source, folder, update)
        if outcome.record is not None:
            show_result(outcome.record, folder, as_json)
        if outcome.error is not None:
            _show_failure(source, outcome.error, as_json)
            errors.append(outcome.error)
    if len(jobs) > 1:
        print(f"{len(jobs) - len(errors)} of {len(jobs)} inputs were processed.", file=sys.stderr)
    if errors:
        raise typer.Exit(errors[0].exit_code)


def _show_failure(source: Path, error: RigError, as_json: bool) -> None:
    where = "" if str(source) in error.cause else f"{source}: "
    print(f"Error: {where}{error.cause}\n{error.next_step}\n", file=sys.stderr)
    if as_json:
        print(json.dumps({"input": str(source), "error": str(error), "exit_code": error.exit_code}), flush=True)
