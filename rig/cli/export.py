"""`rig export`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.output import progress_bar
from rig.errors import InputError
from rig.exporting import FormatName


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="One result, or the folder that holds many.")],
    format: Annotated[FormatName, typer.Option(help="What the library's system takes in.")],
    out: Annotated[Path, typer.Option(help="A new file; for dc, alto, tiff, iiif and bagit, a new folder or .zip.")],
    include_unreviewed: Annotated[
        bool, typer.Option("--include-unreviewed", help="Also export records that still need review.")
    ] = False,
    base_url: Annotated[str | None, typer.Option(help="For iiif: the address at which OUT will be served.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON, with every name.")] = False,
) -> None:
    """Write corrected records and covers for library systems."""
    from rig.exporting.export import export
    from rig.exporting.report import books

    with progress_bar("Exporting", None) as update:
        report = export(
            folder, format, out, include_unreviewed=include_unreviewed, base_url=base_url, on_progress=update
        )
    if as_json:
        print(json.dumps(asdict(report), default=str))
    else:
        written = f"Exported {books(report.count)} to {typer.format_filename(out)}" + "/" * out.is_dir()
        typer.echo("\n".join([written if report.path else "Nothing was exported.", *report.remarks()]))
        if any(each.reason == "review" for each in report.left_out):
            typer.echo("Review them in `rig console`, or add --include-unreviewed.", err=True)
    if report.faults or not report.path:
        raise typer.Exit(InputError.exit_code)
