"""From a name as printed to the heading that a catalogue files it under."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rig.exporting.headings.text import IDEOGRAPHS, unpunctuated
from rig.language import particles
from rig.language.folding import folded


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
_FORENAMES_TOO = _set_of("Al Ben Della Mac Des Del")
_ENGLISH_FORENAMES = _set_of("john william thomas james george henry edward walter mary margaret elizabeth mark")
_SPANISH_SURNAME = re.compile(r"\w{3,}ez|garcia|diaz|ruiz|munoz")
_SMALL_WORDS = _set_of("of the and for in on at to de du des la et fur und der voor van en y")

_GENERATION = re.compile(r",? ((?:jr|sr|junr|senr|junior|senior|fils|père)\.?|II|III|IV|V?III?|2nd|3rd)$", re.I)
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
    surname, forenames = _parted(list(map(_recased, words)), language, known, is_cased)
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
        return text[: found.start()], (re.sub(r"^(Jr|Sr|Junr|Senr)$", r"\1.", word),)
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
    forenames_end = _particles_start(words, start)
    first, *rest = words[start:]
    surname_words = [first.title() if first.islower() else first, *("y" if word == "Y" else word for word in rest)]
    return surname_words, [*words[:forenames_end], *map(str.lower, words[forenames_end:start])]


def _particles_start(words: list[str], end: int) -> int:
    while end and _is_particle(words, end - 1):
        end -= 1
    return end


def _is_particle(words: list[str], position: int) -> bool:
    """Not in "Ben Jonson" or "E. V. Lucas"."""
    word = words[position]
    return _key(word) in particles.ALL and word not in ("V", "V.") and not (position == 0 and word in _FORENAMES_TOO)


def _known_start(words: list[str], known: Iterable[str]) -> int | None:
    surnames = {folded(heading.partition(",")[0].strip()) for heading in known if "," in heading}
    return next((start for start in range(len(words)) if folded(" ".join(words[start:])) in surnames), None)


def _surname_start(words: list[str], language: str | None, is_cased: bool) -> int:
    last = len(words) - 1
    if last > 2 and _key(words[last - 1]) == "y":  # "Ortega y Gasset"
        return last - 2
    if last > 1 and _SPANISH_SURNAME.fullmatch(_key(words[last - 1])):  # "Pérez Galdós"
        return last - 1
    for position in range(_particles_start(words, last), last):
        key = _key(words[position])
        # An author who prints the particle with a capital is filed under it.
        is_own = words[position][0].isupper() if is_cased else _seems_own(words, position, language)
        if key in particles.ALWAYS_BEFORE or (key in particles.BY_COUNTRY and is_own):
            return position
    return last


def _seems_own(words: list[str], position: int, language: str | None) -> bool:
    """In capitals, only the author's likely country shows whether a particle starts the surname."""
    if language in ("dut", "ger", "fre", "spa", "por"):
        return False
    is_lone_van = _key(words[position]) == "van" and position == len(words) - 2
    return language == "ita" or is_lone_van or _key(words[0]) in _ENGLISH_FORENAMES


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
