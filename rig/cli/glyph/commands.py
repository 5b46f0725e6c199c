"""`rig glyph`: working on lettering by itself."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rig.errors import SettingsError

if TYPE_CHECKING:
    from rig.arrays import ColourImage, Mask
    from rig.processing.glyphs.text_matching import Found

commands = typer.Typer(help="Thin, restore and match lettering, and train shape models.", no_args_is_help=True)

PictureFile = Annotated[Path, typer.Argument(help="Dark lettering on light, or light on dark.")]
MaskFile = Annotated[Path, typer.Option(help="The result, white on black: PNG, PBM, PGM, BMP or TIFF.")]
Overlay = Annotated[Path | None, typer.Option(help="Also save the result drawn over the input.")]

_DOUBTFUL_MATCH = 0.75  # sound letters in unseen typefaces score above this


@commands.command()
def thin(
    image: PictureFile,
    out: MaskFile,
    method: Annotated[Literal["stentiford", "zhang-suen", "combined"], typer.Option(help="Whose rules.")] = "combined",
    overlay: Overlay = None,
) -> None:
    """Thin lettering to a skeleton one pixel wide that keeps every component and hole."""
    from rig.cli.glyph.pictures import with_marks, write_picture
    from rig.processing.glyphs import thinning

    picture, mask = _read(image, out, overlay)
    skeleton = thinning.thin(mask, method)
    write_picture(out, skeleton)
    if overlay:
        write_picture(overlay, with_marks(picture, skeleton))


@commands.command()
def restore(
    image: PictureFile,
    out: MaskFile,
    method: Annotated[Literal["gvf", "genetic"], typer.Option(help="The snake that crosses each break.")] = "genetic",
    force: Annotated[Literal["gvf", "edge", "wavelet"], typer.Option(help="What draws the snake to edges.")] = "gvf",
    gap: Annotated[
        float | None, typer.Option(min=1, help="The widest break, in pixels.", show_default="by the letters' height")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
    overlay: Overlay = None,
) -> None:
    """Mend the breaks in worn letters. Ink is only added, and letters keep their holes."""
    from rig.cli.glyph.pictures import with_marks, write_picture
    from rig.processing.glyphs.restoration import Restorer

    if gap is not None and not math.isfinite(gap):
        raise SettingsError(f"A gap cannot be {gap} pixels wide.", "Give --gap a number.")
    picture, mask = _read(image, out, overlay)
    restored = Restorer(method, force, seed).restore(mask, gap)
    write_picture(out, restored)
    if overlay:
        write_picture(overlay, with_marks(picture, restored & ~mask))


@commands.command()
def train(
    sources: Annotated[list[Path], typer.Argument(help="Font files, and result folders whose lines' text is right.")],
    out: Annotated[Path, typer.Option(help="The file of models.")],
    characters: Annotated[
        str | None, typer.Option(help="The characters to learn.", show_default="A-Z, a-z, 0-9; all of a result's")
    ] = None,
    overlay: Overlay = None,
) -> None:
    """Learn shape models from fonts or from corrected scans."""
    from rig.cli.glyph import training
    from rig.cli.glyph.pictures import check_outputs, model_sheet, write_picture
    from rig.storage.results import COVER, RECORD

    check_outputs([*sources, *(source / name for source in sources for name in (COVER, RECORD))], [overlay], out)
    from rig.reading.worn.model_file import load_models

    examples = training.train(sources, out, characters)
    print(f"Learnt {''.join(examples)} from {sum(map(len, examples.values()))} examples, and saved {out}.")
    if missing := "".join(sorted(set("".join((characters or "").split())) - set(examples))):
        print(f"Note: there was no example of {missing}.", file=sys.stderr)
    if overlay:
        write_picture(overlay, model_sheet(load_models(out), examples))


@commands.command()
def match(
    image: PictureFile,
    models: Annotated[
        Path | None, typer.Option(help="From `rig glyph train`.", show_default="the shipped ones")
    ] = None,
    overlay: Overlay = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each letter's score, centre and axis too.")] = False,
) -> None:
    """Read a letter or a few lines by shape models alone."""
    from rig.cli.glyph.pictures import with_curves, write_picture
    from rig.processing.glyphs.text_matching import match_text
    from rig.reading.worn.model_file import load_models

    picture, mask = _read(image, overlay)
    lines = match_text(mask, load_models(models))
    text = "\n".join(" ".join("".join(each.letter.character for each in word) for word in line) for line in lines)
    found = [each for line in lines for word in line for each in word]
    print(json.dumps({"text": text, "letters": [_described(each) for each in found]}) if as_json else text)
    if doubtful := [each.letter.character for each in found if each.letter.score < _DOUBTFUL_MATCH]:
        print(f"Note: these match poorly, and may be wrong: {' '.join(doubtful)}", file=sys.stderr)
    if mask.any() and not found:
        print("Note: no model matches the marks in the picture.", file=sys.stderr)
    if overlay:
        write_picture(overlay, with_curves(picture, (curve for each in found for curve in each.letter.curves)))


def _read(image: Path, *outputs: Path | None) -> tuple["ColourImage", "Mask"]:
    from rig.cli.glyph.pictures import check_outputs, read_lettering

    check_outputs([image], outputs)
    picture, mask = read_lettering(image)
    if not mask.any():
        print(f"Note: {image} is all of one tone, so it has no lettering.", file=sys.stderr)
    return picture, mask


def _described(found: "Found") -> dict[str, object]:
    return {
        "character": found.letter.character,
        "score": round(found.letter.score, 3),
        "centre": [round(value, 1) for value in found.pose.centre],
        "axis_degrees": round(found.pose.axis_degrees, 1),
    }
