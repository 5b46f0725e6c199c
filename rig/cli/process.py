"""`rig process`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from rig.cli.output import show_result
from rig.cli.rig_options import Columns, notify, with_columns
from rig.errors import RigError
from rig.processing.methods import Method

if TYPE_CHECKING:
    from rig.batch.job import Task
    from rig.batch.process import Processed

_PACE_WINDOW = 1800  # seconds of recent work from which the time left is told; books differ too much for less
_FUSING_SHARE = 0.5  # of a sequence's time; the rest is reading


def process(
    inputs: Annotated[
        list[Path], typer.Argument(help="Videos, folders of frames, scan folders or stills.", readable=False)
    ],
    out: Annotated[Path, typer.Option(help="Each result goes into OUT/<the input's name without its suffix>.")],
    method: Annotated[Method, typer.Option(help="How frames become one cover.")] = "fusion",
    catalogue: Annotated[Path | None, typer.Option(help="A catalogue in which to find each book.")] = None,
    columns: Columns = None,
    finder: Annotated[
        Literal["combined", "ocr", "morphology", "stroke-width"] | None,
        typer.Option(help="What finds the lines of text, in place of the setting."),
    ] = None,
    explain: Annotated[bool, typer.Option("--explain", help="Also save a picture of every step.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Process finished inputs again.")] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Process N inputs at once, each on one core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Process them on this Dask cluster, which shares the files.")
    ] = None,
    settings_path: Annotated[Path | None, typer.Option("--settings", help="A settings file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each input.")] = False,
) -> None:
    """Fuse and read covers that are already on disk. What is finished is skipped."""
    from rig.batch.job import BatchOptions
    from rig.batch.process import Batch
    from rig.storage.settings import load_settings

    reading = with_columns(load_settings(settings_path), columns, catalogue).changed("reading", finder=finder).reading
    job = BatchOptions(reading, catalogue, method, explain)
    batch = Batch(job, inputs, out, overwrite=overwrite, jobs=jobs, scheduler=scheduler)
    for note in batch.catalogue_notes:
        notify(note)
    with _Account(batch.tasks, as_json) as account:
        outcomes = batch.run(account.add, account.show_frames)
    if error := next((outcome.error for outcome in outcomes if outcome.error), None):
        raise typer.Exit(error.exit_code)


class _Account:
    """Shows each outcome as it comes, and a summary however the run ends."""

    def __init__(self, tasks: "list[Task]", as_json: bool) -> None:
        self._tasks, self._as_json = tasks, as_json
        self._outcomes: dict[Path, Processed] = {}
        self._skips = {task.source for task in tasks if task.is_skipped}
        self._done_count, self._work_count = 0, len(tasks) - len(self._skips)
        console = Console(stderr=True)
        self._progress = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            speed_estimate_period=_PACE_WINDOW,
            disable=not console.is_terminal,
        )
        self._bar = self._progress.add_task(self._count(), total=self._work_count)

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._hide_bar()
        self._summarise()

    def show_frames(self, done: int, total: int) -> None:
        self._progress.update(self._bar, completed=self._done_count + _FUSING_SHARE * done / total)

    def add(self, outcome: "Processed") -> None:
        self._outcomes[outcome.source] = outcome
        if outcome.source not in self._skips:
            self._done_count += 1
            self._progress.update(self._bar, completed=self._done_count, description=self._count())
            if self._progress.disable and self._work_count > 1:
                notify(f"{self._count()}: {outcome.source}")
        if self._as_json or not outcome.skipped or len(self._tasks) == 1:
            self._hide_bar()
            self._show(outcome)
            self._progress.start()

    def _show(self, outcome: "Processed") -> None:
        if outcome.error:
            notify(f"Error: {_failure(outcome.source, outcome.error)}\n{outcome.error.next_step}\n")
        if self._as_json:
            print(json.dumps(_as_json(outcome)), flush=True)
        elif outcome.record:
            show_result(outcome.record, outcome.folder, as_json=False)

    def _summarise(self) -> None:
        outcomes = [self._outcomes[task.source] for task in self._tasks if task.source in self._outcomes]
        failures = [_failure(outcome.source, outcome.error) for outcome in outcomes if outcome.error]
        skipped_count = sum(outcome.skipped for outcome in outcomes)
        left_count = len(self._tasks) - len(outcomes)
        if len(self._tasks) == 1 and not skipped_count:
            return
        counts = {
            "processed": len(outcomes) - len(failures) - skipped_count,
            "skipped as finished (--overwrite does them again)": skipped_count,
            "failed": len(failures),
            "left (the same command carries on)": left_count,
        }
        inputs = f"{len(self._tasks)} input{'s' * (len(self._tasks) > 1)}"
        notify(f"{inputs}: {', '.join(f'{count} {what}' for what, count in counts.items() if count)}.")
        for failure in failures:
            notify(f"  {failure}")

    def _count(self) -> str:
        return f"{self._done_count} of {self._work_count} done"

    def _hide_bar(self) -> None:
        if not self._progress.disable:
            self._progress.stop()


def _as_json(outcome: "Processed") -> dict[str, object]:
    line: dict[str, object] = {"input": str(outcome.source)}
    if outcome.record:
        line |= {
            "folder": str(outcome.folder),
            "skipped": outcome.skipped,
            "record": json.loads(outcome.record.to_json()),
        }
    if outcome.error:
        line |= {"error": str(outcome.error), "exit_code": outcome.error.exit_code}
    return line


def _failure(source: Path, error: RigError) -> str:
    return error.cause if str(source) in error.cause else f"{source}: {error.cause}"
