"""How well a catalogue entry fits a cover, allowing for what the OCR may have misread.

The cover must show the entry's title, and the entry must account for the cover's: "The Blue Fairy Book"
is not "The Red Fairy Book", though they share most letters and their author.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from rapidfuzz import fuzz
from rapidfuzz.distance import Levenshtein

from rig.language import cues, lexicon
from rig.language.folding import folded_in_place
from rig.language.scripts import has_ideographs
from rig.language.word_table import ZIPF_OF_CERTAINTY
from rig.record import Line, Record

_WORD = re.compile(r"[\u3040-\u9fff]|[^\W_\u3040-\u9fff]+(?:['’]s\b)?")
_TITLE_BREAK = re.compile(r"[:;(\[]|--|—|(?<=\w{4})[.?!]\s")
_CHANCE, _SAME = 0.5, 0.85  # unrelated words are about this alike, and a word and its misreading this alike
_TELLING = 9.0  # decades of rarity at which a title alone names a book; "Poems" has 5
_DOUBTFUL, _MAX_DOUBT = 0.85, 0.7
_LETTERS_PER_SLIP, _LETTERS_PER_SURE_SLIP = 5, 15
_EVERYDAY = 2.5  # on the Zipf scale
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")


@dataclass(frozen=True)
class _Word:
    text: str
    sureness: float = 1.0
    rarity: float = 0.0


class _Text:
    """Words to look for other words in."""

    def __init__(self, words: Sequence[_Word]) -> None:
        self._words = {word.text: word for word in words}
        self._letters = "".join(word.text for word in words)
        self._presences: dict[str, float] = {}

    def presence(self, word: _Word) -> float:
        """From 0 to 1: how well the word shows here, despite misread letters and lost spaces."""
        if word.text not in self._presences:
            self._presences[word.text] = self._look_for(word)
        return self._presences[word.text]

    def share(self, words: Sequence[_Word]) -> float:
        """How much of the words is here. A sure, telling word that is missing costs more than its length."""
        weights = [_weight(word) for word in words]
        found = sum(weight * self.presence(word) for weight, word in zip(weights, words, strict=True))
        missing = [word for word in words if self.presence(word) < 0.3 and word.text not in cues.FUNCTION_WORDS]
        return found / (sum(weights) or 1) * (1 - 0.25 * max((word.sureness for word in missing), default=0))

    def _look_for(self, word: _Word) -> float:
        text = word.text
        is_run_together = text in self._letters and (len(text) > 4 or text in cues.FUNCTION_WORDS)
        is_nearly_a_word = len(text) > 4 and any(text in other and len(other) == len(text) + 1 for other in self._words)
        if text in self._words or (is_run_together and not is_nearly_a_word):
            return 1
        alike, nearest = max(((fuzz.ratio(text, other), other) for other in self._words), default=(0, ""))
        if 6 <= len(text) <= len(self._letters):
            alike = max(alike, fuzz.partial_ratio(text, self._letters) - 8)
        presence = min(max((alike / 100 - _CHANCE) / (_SAME - _CHANCE), 0), 0.95)
        return presence * (1 - 0.45 * _truly_differ(word, self._words[nearest])) if nearest else 0


def _truly_differ(one: _Word, other: _Word) -> float:
    """How sure it is that two similar words are two words, as in a translation, and not one misread."""
    rare, common = sorted(lexicon.commonness(word.text) for word in (one, other))
    is_slip = rare == 0 and common > _EVERYDAY
    return 0 if is_slip else min(one.sureness, other.sureness) ** 4


class CoverText:
    """What was read on a cover, ready to be held against many entries."""

    def __init__(self, record: Record) -> None:
        self._record = record
        lines = [_words_read(line) for line in record.lines]
        self._text = _Text([word for line in lines for word in line])
        title = {word.text for word in _words(record.title or "")}
        title_lines = record.fields["title"].lines if "title" in record.fields else []
        self._title_lines = [[word for word in lines[at] if _within(word, title)] for at in title_lines]
        self._title_letters = "".join(word.text for word in _words(record.title or ""))
        self._doubtful_count = sum(
            probability < _DOUBTFUL for at in title_lines for probability in record.lines[at].character_confidences
        )
        self._doubtful_count += bool(self._doubtful_count)  # a letter that was lost leaves no trace
        self._numbers = _numbers(f"{record.title or ''} vol. {record.volume}" if record.volume else record.title or "")
        self._title_doubt = min(1 - record.fields["title"].confidence if title_lines else 1, _MAX_DOUBT)

    def match_score(self, title: str, author: str | None) -> float:
        """From 0 to 1."""
        forms = _title_forms(title)
        shown, form = max(((self._text.share(form) * worth, form) for form, worth in forms), key=itemgetter(0))
        entry = _Text(_words(f"{title} {author or ''}"))
        explained = self._explained(entry)
        fit = max(shown * explained, *(self._misreading_of(each) * worth for each, worth in forms))
        if self.names(author, title):
            # The author's name vouches for a title that was read badly, but not for one that was read well.
            fit += (1 - fit) * self._title_doubt * min(shown + explained, 1) * (1 - self._contradiction(entry))
        else:
            fit *= self._without_author(form, author)
        return fit * self._agreement_of_numbers(title)

    def _contradiction(self, entry: _Text) -> float:
        """How surely the cover's title has a telling word that the entry lacks."""
        words = [word for line in self._title_lines for word in line if len(word.text) > 4]
        return max((word.sureness**8 * (1 - entry.presence(word)) for word in words), default=0)

    def _misreading_of(self, form: list[_Word]) -> float:
        """High if the doubtful letters alone are enough to account for all that differs in the title."""
        letters = "".join(word.text for word in form)
        allowed = min(self._doubtful_count + len(letters) // _LETTERS_PER_SURE_SLIP, len(letters) // _LETTERS_PER_SLIP)
        slips = Levenshtein.distance(self._title_letters, letters, score_cutoff=allowed)
        return 1 - slips / len(letters) if letters and slips <= allowed else 0

    def _without_author(self, form: list[_Word], author: str | None) -> float:
        """What a title is worth when the entry's author is not on the cover."""
        rarity = sum(word.rarity for word in form if word.text not in cues.FUNCTION_WORDS)
        worth = 0.55 + 0.37 * min(rarity / _TELLING, 1)
        read = self._record.fields.get("authors")
        if author and read and _Text(form).share(_words(" ".join(self._record.authors))) < 0.5:
            # A very long title that agrees outweighs a name that does not, which may be a pen name.
            return worth * (1 - (0.4 + 0.6 * read.confidence) * (0.45 if rarity < 2 * _TELLING else 0.15))
        return worth

    def names(self, author: str | None, title: str) -> bool:
        """Whether an entry's author is on the cover. A name that is in the title too proves nothing."""
        in_title = {word.text for word in _words(title)}
        is_credited = _Text(_words(" ".join(self._record.authors))).presence
        return any(
            self._text.presence(name) > 0.45 and (name.text not in in_title or is_credited(name) > 0.45)
            for name in map(_Word, surnames(author))
        )

    def _explained(self, entry: _Text) -> float:
        """A line with nothing of the entry may be a subtitle that the catalogue lacks, and costs less."""
        if not self._title_lines:
            return 0.7
        touched = [line for line in self._title_lines if entry.share(line) > 0.25]
        stray = [word for line in self._title_lines if line not in touched for word in line]
        kept = [word for line in touched for word in line]
        stray_share = sum(map(_weight, stray)) / (sum(map(_weight, stray + kept)) or 1)
        return entry.share(kept) * (1 - 0.65 * stray_share)

    def _agreement_of_numbers(self, title: str) -> float:
        """Another volume, or another year of an annual, is another book."""
        if (theirs := _numbers(title)) and self._numbers:
            return 1 if theirs[: len(self._numbers)] == self._numbers[: len(theirs)] else 0.55
        return 0.96 if theirs or self._numbers else 1


def surnames(authors: str | None) -> list[str]:
    """From "Wit, Augusta de; Smith, J." or from "Augusta de Wit"."""
    found = []
    for name in re.sub(r"[(\[].*?[)\]]|\d", "", authors or "").split(";"):
        words = [word.text for word in _words(name.partition(",")[0])]
        found += ["".join(words)] if has_ideographs(name) else words if "," in name else words[-1:]
    return [word for word in found if len(word) > 1 and word not in cues.FUNCTION_WORDS | cues.PARTICLES]


def _title_forms(title: str) -> list[tuple[list[_Word], float]]:
    """What a cover may print of a title, and how much each form says: all, a beginning, or a later part."""
    volume = cues.VOLUME.search(folded_in_place(title), 1)
    bare = title[: volume.start()] if volume else title
    first, *later = _TITLE_BREAK.split(bare)
    forms = [
        (bare, 1.0),
        (first, 0.96),
        (first.partition(",")[0], 0.9),
        *((part, 0.9 if len(part.split()) > 4 else 0.8) for part in later[:2]),
    ]
    words = _words(first)
    openings = [words[:at] for at in range(2, len(words)) if words[at].text in cues.LINKS]
    return [(_words(text), worth) for text, worth in forms] + [(opening, 0.7) for opening in openings[:1]]


def _words(text: str) -> list[_Word]:
    return [_Word(_bare(word), rarity=_rarity(word)) for word in _WORD.findall(text)]


def _words_read(line: Line) -> list[_Word]:
    return [
        _Word(_bare(word.group()), min(line.character_confidences[slice(*word.span())], default=line.confidence))
        for word in _WORD.finditer(line.text)
    ]


def _bare(word: str) -> str:
    return "".join(filter(str.isalnum, folded_in_place(word)))


def _within(word: _Word, title: set[str]) -> bool:
    """Whether a line's word is one of the title's, or half of one that was hyphenated."""
    return any(whole.startswith(word.text) or whole.endswith(word.text) for whole in title)


def _rarity(word: str) -> float:
    return 2.5 if has_ideographs(word) else ZIPF_OF_CERTAINTY - lexicon.commonness(word)


def _weight(word: _Word) -> float:
    length = 1 if word.text in cues.FUNCTION_WORDS else 3 if has_ideographs(word.text) else len(word.text)
    return length * (0.3 + 0.7 * word.sureness)


def _numbers(text: str) -> list[int]:
    """Numbers in digits, and a volume's in Roman numerals."""
    plain = folded_in_place(text)
    volume = cues.VOLUME.search(plain)
    roman = [_ROMAN.index(word) + 1 for word in _WORD.findall(volume.group()) if word in _ROMAN] if volume else []
    return roman + [int(digits) for digits in re.findall(r"\d{1,9}", plain)]
