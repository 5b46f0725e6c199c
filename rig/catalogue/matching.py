"""Decides which entry of a catalogue, if any, is the book whose cover was read."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from rig.catalogue.entry import Entry
from rig.catalogue.match_score import CoverText, surnames
from rig.record import ISBN, Barcode, Evidence, Line, Match, Record

_SHORTLIST = 25
_CANDIDATES = 5
_CANDIDATE, _MATCH, _SURE_MATCH = 0.3, 0.66, 0.85  # the least score of each
_TIE = 0.03


class Catalogue(Protocol):
    def search(self, text: str, count: int) -> Sequence[Entry]: ...
    def with_code(self, code: str) -> Sequence[Entry]: ...


def with_match(record: Record, catalogue: Catalogue, item_id: str | None = None) -> Record:
    """The record with its match and the likeliest candidates. The text as printed stays as it is.

    The id that the book was scanned under counts as one of its barcodes, if the catalogue lists it as one.
    """
    if item_id and catalogue.with_code(item_id):
        record = _with_entered_barcode(record, item_id)
    cover = CoverText(record)
    codes = [barcode.text for barcode in record.barcodes if barcode.valid is not False]
    coded = [entry for code in codes for entry in catalogue.with_code(code)]
    scored = [(cover.match_score(entry.title, entry.author), entry) for entry in _shortlist(record, catalogue)]
    candidates = _ranked([*((1.0, entry) for entry in coded), *scored])
    match: Match | None
    if coded:
        match, reason = candidates[0], _doubt_of_barcode(coded, cover, record)
    else:
        match, reason = _by_text(candidates, cover)
    matched = record.model_copy(update={"match": match, "candidates": candidates})
    return matched.with_reasons([reason] if reason else [])


def may_be(match: Match, title: str, authors: list[str]) -> bool:
    """Whether an entry would still be a candidate for a title and authors that a person has typed."""
    lines = [Line(text=text, confidence=1, polygon=[]) for text in (title, *authors)]
    typed = Record(title=title, authors=authors, lines=lines, fields={"title": Evidence(confidence=1, lines=[0])})
    return CoverText(typed).match_score(match.title, match.author) >= _CANDIDATE


def _with_entered_barcode(record: Record, code: str) -> Record:
    if any(barcode.text == code for barcode in record.barcodes):
        return record
    entered = Barcode(
        kind="isbn" if ISBN.fullmatch(code) else "item", symbology="entered", text=code, valid=None, polygon=[]
    )
    return record.model_copy(update={"barcodes": [entered, *record.barcodes]})


def _shortlist(record: Record, catalogue: Catalogue) -> list[Entry]:
    """Search by the title, lest an author's other books crowd it out, and by all the text, lest it be wrong."""
    title = record.title or ""
    queries = (title, " ".join([title, *record.authors]), " ".join(line.text for line in record.lines))
    found = (entry for text in dict.fromkeys(queries) for entry in catalogue.search(text, _SHORTLIST))
    return list(dict.fromkeys(found))


def _doubt_of_barcode(coded: list[Entry], cover: CoverText, record: Record) -> str | None:
    if len({entry.id for entry in coded}) > 1:
        return "The book's barcodes belong to more than one catalogue entry."
    if record.title and cover.match_score(coded[0].title, coded[0].author) < _CANDIDATE:
        return "The barcode's catalogue entry does not agree with the cover's text."
    return None


def _by_text(candidates: list[Match], cover: CoverText) -> tuple[Match | None, str | None]:
    """The match, and any reason to doubt it."""
    if not candidates or candidates[0].score < _MATCH:
        return None, None
    best, *others = candidates
    if rivals := [other for other in others if other.score > best.score - _TIE]:
        # Editions of one work are a choice for the reviewer; a tie between different works is no match.
        is_one_work = all(surnames(rival.author)[:1] == surnames(best.author)[:1] for rival in rivals)
        match = best if is_one_work or cover.names(best.author, best.title) else None
        return match, "Several catalogue entries fit the cover equally well."
    return best, None if best.score >= _SURE_MATCH else "The catalogue match is not certain."


def _ranked(scored: Iterable[tuple[float, Entry]]) -> list[Match]:
    best: dict[str, Match] = {}
    for score, entry in sorted(scored, key=lambda pair: -pair[0]):
        if score >= _CANDIDATE and len(best) < _CANDIDATES:
            best.setdefault(entry.id, Match(id=entry.id, score=score, title=entry.title, author=entry.author))
    return list(best.values())
