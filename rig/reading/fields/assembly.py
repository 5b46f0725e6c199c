"""Makes one record from the lines of a book's front and spine."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz import fuzz

from rig.reading.fields import review_reasons
from rig.reading.fields.labelling import FaceReading, Field, label_face, letters_of
from rig.reading.fields.layout import Piece, pieces_in_order
from rig.reading.fields.spine_check import confirmed
from rig.reading.ocr.barcodes import is_part_of
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.picture import CoverShape
from rig.reading.ocr.strip import Strip
from rig.record import Barcode, Contributor, Evidence, FieldName, Line, Record

_WIDEST_SPINE = 0.35  # of an open book
_MAX_PIECES = 30  # a cover with more is labelled by its largest, and reviewed


def assemble_record(
    lines: list[TextLine], unread: list[Strip], outline: CoverShape, barcodes: Sequence[Barcode] = ()
) -> Record:
    """The record of a cover on which these lines were read, and these strips could not be."""
    captions = [line for line in lines if any(is_part_of(line.strip, line.text, code) for code in barcodes)]
    unread = [strip for strip in unread if not any(is_part_of(strip, "", code) for code in barcodes)]
    lines = [line for line in lines if line not in captions]
    on_spine = _spine_lines(lines, outline)
    on_front = [line for line in lines if line not in on_spine]
    on_front, on_spine = confirmed(on_front, on_spine), confirmed(on_spine, on_front)
    front_pieces, spine_pieces = (pieces_in_order(face, outline.shape) for face in (on_front, on_spine))
    spine = label_face(_worth_labelling(spine_pieces), is_spine=True)
    front = label_face(_worth_labelling(front_pieces), is_spine=False, other_face=spine)
    if front_pieces:
        spine = label_face(_worth_labelling(spine_pieces), is_spine=True, other_face=front)
    ordered = list(dict.fromkeys(piece.line for piece in front_pieces + spine_pieces))
    fields, probabilities, conflicts = _merge(front, spine) if front_pieces else _merge(spine, front)
    if title := spine.best.fields.get("title"):
        fields["spine_title"], probabilities["spine_title"] = title, spine.probability("title")
    loose = [each.text for face in (front, spine) for each in face.best.of("other")]
    # "Second edition" belongs in no field, but a name in such a note may be the publisher's.
    notes = [each for face in (front, spine) for each in face.best.of("note")]
    loose += [each.text for each in notes if each.at_foot and each.ordinariness < 0.8]
    reasons = review_reasons.reasons(fields, probabilities, conflicts, loose, len(unread))
    if max(len(front_pieces), len(spine_pieces)) > _MAX_PIECES:
        reasons.append("There is too much text for a cover, so only the largest lines were sorted into fields.")
    reasons += [f'"{line.text}" was read from restored strokes.' for line in ordered if line.is_restored]
    reasons += [f"The check digit of the item label {code.text} is wrong." for code in barcodes if code.valid is False]
    return Record(
        **_texts(fields),
        needs_review=bool(reasons),
        review_reasons=reasons,
        fields={name: _evidence(field, probabilities[name], ordered) for name, field in fields.items()},
        lines=[_line(line, line in on_spine) for line in ordered + captions],
        barcodes=list(barcodes),
        unread=[strip.polygon.tolist() for strip in unread],
    )


def _spine_lines(lines: list[TextLine], outline: CoverShape) -> list[TextLine]:
    if outline.is_spine_alone:
        return lines
    if outline.spine and outline.spine[1] - outline.spine[0] < _WIDEST_SPINE * outline.shape[1]:
        inside = [line for line in lines if outline.spine[0] <= line.strip.centre[0] <= outline.spine[1]]
        # Lettering that runs over the fold shows that it is only a rule.
        if all(np.ptp([*line.letters.path[:, 0], *outline.spine]) < 1.1 * np.ptp(outline.spine) for line in inside):
            return inside
    # With no fold to go by, the spine is what runs up or down beside level lines, with all in its columns.
    level = [line for line in lines if not line.strip.is_vertical]
    along = [line for line in lines if line.strip.is_vertical and not line.is_column and level]
    return [
        line
        for line in lines
        if any(abs(line.strip.polygon[:, 0] - each.strip.centre[0]).max() < 2 * each.strip.height for each in along)
        or line in along
    ]


def _worth_labelling(pieces: list[Piece]) -> list[Piece]:
    largest = sorted((piece for piece in pieces if not _is_echo(piece, pieces)), key=lambda piece: -piece.size)
    return [piece for piece in pieces if piece in largest[:_MAX_PIECES]]


def _is_echo(piece: Piece, pieces: list[Piece]) -> bool:
    """Whether it repeats larger words far to one side: a strip of the spine, at the edge of a front."""
    letters = piece.text.casefold()
    return len(letters) > 2 and any(
        letters in other.text.casefold()
        and (len(other.text), other.size) > (len(piece.text), piece.size)
        and piece.gap_to(other)[0] > piece.size
        for other in pieces
    )


def _merge(
    main: FaceReading, second: FaceReading
) -> tuple[dict[FieldName, Field], dict[FieldName, float], list[FieldName]]:
    """The main face's fields with the second's filling the gaps, the probability of each, and where they conflict."""
    fields = second.best.fields | main.best.fields
    probabilities: dict[FieldName, float] = {}
    conflicts: list[FieldName] = []
    for name in dict.fromkeys([*review_reasons.MAIN_FIELDS, *fields]):
        first, other = (letters_of(face.best.fields.get(name)) for face in (main, second))
        if first and other:
            probabilities[name] = main.probability(name)
            if first != other and not (other in first or _abridges(second, main, name)):
                conflicts.append(name)
        else:
            probabilities[name] = main.probability(name) * second.probability(name)
    return fields, probabilities, conflicts


def _abridges(second: FaceReading, main: FaceReading, name: FieldName) -> bool:
    """Whether the spine only leaves words out."""
    short, full = (" ".join(face.best.fields[name].texts).casefold() for face in (second, main))
    return len(short) < len(full) and fuzz.token_set_ratio(short, full) == 100


def _texts(fields: dict[FieldName, Field]) -> dict:
    """The fields as `Record` takes them."""
    texts: dict[str, object] = {name: field.texts[0] for name, field in fields.items()}
    if authors := fields.get("authors"):
        texts["authors"] = list(authors.texts)
    if people := fields.get("contributors"):
        texts["contributors"] = [
            Contributor.model_validate({"name": name, "role": role})
            for name, role in zip(people.texts, people.roles, strict=True)
        ]
    return texts


def _evidence(field: Field, probability: float, lines: list[TextLine]) -> Evidence:
    weakest = min(probability for piece in field.pieces for probability in piece.letter_confidences)
    return Evidence(confidence=probability * weakest, lines=sorted({lines.index(piece.line) for piece in field.pieces}))


def _line(line: TextLine, on_spine: bool) -> Line:
    return Line(
        text=line.text,
        confidence=line.spelling.confidence,
        polygon=line.strip.polygon.tolist(),
        character_confidences=list(line.spelling.confidences),
        on_spine=on_spine,
        restored=line.is_restored,
    )
