"""From a name as printed to the heading that a catalogue files it under."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rig.exporting.cataloguing.text import IDEOGRAPHS, folded, unpunctuated


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Kept in a heading.
_RANKS = _set_of(
    """sir dame lady lord mrs mme madame baron baroness barones baronne count countess comte comtesse vicomte marquis
    graf grafin freiherr"""
)
# Kept only where the surname would otherwise stand alone, as in "Dr. Seuss".
_ADDRESSES = _set_of(
    """mr miss ms dr rev revd reverend prof professor capt captain col colonel gen general major lieut hon rt right
    very mlle abbe father canon frau mevr mej ds jhr don dona"""
)
_ALWAYS_BEFORE = _set_of("la le du des st saint mac mc ap al el ben fitz della dell")
_ALWAYS_AFTER = _set_of("von vom zu zur und af v")
# An English or Italian name is filed under these, and a Dutch, French, Spanish or Portuguese one is not.
_BY_COUNTRY = _set_of("de del di da dos das van der den ten ter te 't")
_PARTICLES = _ALWAYS_BEFORE | _ALWAYS_AFTER | _BY_COUNTRY
_FORENAMES_TOO = _set_of("Al Ben Della Mac Des Del")
_SMALL_WORDS = _set_of("of the and for in on at to de du des la et fur und der voor van en y")

_GENERATION = re.compile(r",? ((?:jr|sr|jun|junr|sen|junior|senior|fils|père)\.?|II|III|IV|V?III?|2nd|3rd)$", re.I)
_HONOUR = re.compile(
    r"(?:, ?(?:[A-Z][A-Za-z]{0,3}\. ?){1,5}[A-Z]\.?"  # after a comma, any run of initials
    r"|[, ] ?(?:[MB]\. ?A|[MD]\. ?D|R\. ?[AN]|S\. ?J|M\. ?P"
    r"|(?i:ph\.? ?d|ll\. ?[bd]|esq|bart|etc)|F(?:\. ?[A-Z]){2,4})\.?"
    r"|, ?(?:[MB]A|[MD]D|FR[A-Z]{1,2}|[OCMK]BE)),?$"
)
_BODY = re.compile(
    r"\b(?:society|societe|societa|sociedad|universit\w+|college|institut\w*|museum|library|committee|commission"
    r"|department|association|academ\w+|ministry|ministere|bureau|council|company|corporation|railway|railroad|club"
    r"|office|survey|(?:board|church|school) of|\w*gesellschaft|\w*verein|vere+niging|maatschappij|co|ltd|inc)\b"
    r"|(?:協会|学会|学會|大学|大學|委員会|研究所|研究会|編集部|博物館|図書館|省|庁|社)$"
)
_PHRASE = re.compile(r"(?:the|an?(?= (?:lady|gentleman|friend|member|mother|native|officer|old|\w+ of)\b)|une?|eine?) ")
_NICKNAMED = _set_of("aunt uncle cousin tante oom onkel mother")


@dataclass(frozen=True)
class Heading:
    """`entry` is what it is filed under: a surname, a name in direct order, or a body's name."""

    kind: Literal["surname", "direct", "body"]
    entry: str
    forenames: str = ""
    additions: tuple[str, ...] = ()  # "Sir", "Jr."

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.entry, self.forenames)))

    def __str__(self) -> str:
        return ", ".join((self.name, *self.additions))


def heading_for(printed: str, language: str | None = None, known: Iterable[str] = ()) -> Heading:
    """`known` are headings that a catalogue has for the book. They settle where a surname starts."""
    text = unpunctuated(printed)
    if _BODY.search(folded(text)):
        return Heading("body", _as_phrase(re.sub(r"(?i)^the ", "", text)))
    if re.search(f"[{IDEOGRAPHS}]", text):
        # The family name comes first already, unless a dot parts a Western name.
        forenames, _, surname = text.rpartition("・")
        return Heading("surname", surname or text, forenames if surname else "")
    return _personal_heading(text, language, known)


def _personal_heading(text: str, language: str | None, known: Iterable[str]) -> Heading:
    text, generations = _without_suffixes(text)
    words = re.sub(r"\.(?=[^\W\d])", ". ", text).split()
    titles, words = _without_titles(words)
    if (not titles and _PHRASE.match(folded(text))) or "of" in map(_key, words) or _key(words[0]) in _NICKNAMED:
        return Heading("direct", _as_phrase(text), additions=generations)
    is_cased = not " ".join(words).isupper()
    words = [word if _key(word) in _PARTICLES and is_cased and word.islower() else _recased(word) for word in words]
    surname, forenames = _parted(words, language, known, is_cased)
    is_bare = all(word.islower() for word in forenames)
    kept = " ".join(_recased(title) for title in titles if _key(title) in _RANKS or (is_bare and _key(title) != "the"))
    if kept and is_bare:  # "Ségur, Comtesse de"
        kept, forenames = " ".join([kept, *forenames]), []
    kind: Literal["surname", "direct"] = "surname" if forenames or kept or len(surname) > 1 else "direct"
    return Heading(kind, " ".join(surname), " ".join(forenames), tuple(filter(None, (kept, *generations))))


def _key(word: str) -> str:
    return folded(word).rstrip(".,")


def _without_suffixes(text: str) -> tuple[str, tuple[str, ...]]:
    """Degrees go, and "Jr." is set apart. In "Wells, H. G." the initials are no degree."""
    while (found := _HONOUR.search(text)) and " " in text[: found.start()].replace(".", " ").strip():
        text = text[: found.start()].rstrip(" ,")
    if (found := _GENERATION.search(text)) and " " in text[: found.start()]:
        word = found[1] if set(found[1]) <= set("IV") else _recased(found[1])
        return text[: found.start()], (re.sub(r"^(Jr|Sr|Junr?|Sen)$", r"\1.", word),)
    return text, ()


def _without_titles(words: list[str]) -> tuple[list[str], list[str]]:
    count = 0
    for position, word in enumerate(words[:-1]):
        parts = {_key(part) for part in word.split("-")}  # "Lieut.-Col."
        if parts <= _RANKS | _ADDRESSES and not word.endswith(","):
            count = position + 1
        elif parts != {"the"}:
            break
    return words[:count], words[count:]


def _parted(
    words: list[str], language: str | None, known: Iterable[str], is_cased: bool
) -> tuple[list[str], list[str]]:
    """The surname's words, and the forenames with any particles that follow them."""
    surname, comma, forenames = " ".join(words).partition(",")
    if comma and surname:
        return surname.split(), forenames.replace(",", " ").split()
    if re.fullmatch(r"[IVX]{2,}|[^\W\d]\.?", words[-1]):  # "Henry VIII", "H. D."
        return [" ".join(words)], []
    start = _known_start(words, known)
    if start is None:
        start = _surname_start(words, language, is_cased)
    forenames_end = start
    while forenames_end and _is_particle(words, forenames_end - 1):
        forenames_end -= 1
    return words[start:], [*words[:forenames_end], *map(str.lower, words[forenames_end:start])]


def _is_particle(words: list[str], position: int) -> bool:
    """Not in "Ben Jonson" or "E. V. Lucas"."""
    word = words[position]
    return _key(word) in _PARTICLES and word not in ("V", "V.") and not (position == 0 and word in _FORENAMES_TOO)


def _known_start(words: list[str], known: Iterable[str]) -> int | None:
    surnames = {folded(heading.partition(",")[0].strip()) for heading in known if "," in heading}
    return next((start for start in range(len(words)) if folded(" ".join(words[start:])) in surnames), None)


def _surname_start(words: list[str], language: str | None, is_cased: bool) -> int:
    start = len(words) - 1
    if start > 2 and words[start - 1] in ("y", "Y"):  # "Ortega y Gasset"
        words[start - 1] = "y"
        return start - 2
    while start and _is_particle(words, start - 1):
        word = words[start - 1]
        key = _key(word)
        # An author who prints the particle with a capital is filed under it.
        is_own = word[0].isupper() if is_cased else language in ("eng", "ita") and not _is_foreign(words[start - 1 :])
        if not (key in _ALWAYS_BEFORE or (key in _BY_COUNTRY and is_own)):
            break
        words[start - 1] = word[0].upper() + word[1:]
        start -= 1
    return start


def _is_foreign(tail: list[str]) -> bool:
    """Whether a surname is French or Spanish, by its accents or its "de la"."""
    return not " ".join(tail).isascii() or (len(tail) > 2 and _key(tail[1]) == "la")


def _recased(word: str) -> str:
    """A word in capitals as running text has it. Any other is left as printed."""
    if not word.isupper() or re.fullmatch(r"[IVX]{2,}", word):
        return word
    return re.sub(r"\bMc(\w)", lambda found: f"Mc{found[1].upper()}", re.sub(r"(?<=['’])S\b", "s", word.title()))


def _as_phrase(text: str) -> str:
    if not text.isupper():
        return text
    first, *rest = text.split()
    return " ".join(
        [_recased(first), *(word.lower() if _key(word) in _SMALL_WORDS else _recased(word) for word in rest)]
    )
