"""The language of a title, and the article that it is not filed under."""

import math
import re
from functools import cache
from typing import NamedTuple

import wordfreq


class _Language(NamedTuple):
    wordfreq_code: str
    articles: str


# By MARC's codes. Those without articles are here so that their titles are not taken for another's.
_LANGUAGES = {
    "eng": _Language("en", "the a an"),
    "fre": _Language("fr", "le la les l' un une"),
    "ger": _Language("de", "der die das ein eine"),
    "dut": _Language("nl", "de het een eene 't 'n"),
    "spa": _Language("es", "el la los las lo un una"),
    "ita": _Language("it", "il lo la i gli le l' gl' un uno una un'"),
    "por": _Language("pt", "o a os as um uma"),
    "swe": _Language("sv", "en ett den det de"),
    "dan": _Language("da", "en et den det de"),
    "nor": _Language("nb", "en et ei den det de"),
    "hun": _Language("hu", "a az egy"),
    "fin": _Language("fi", ""),
}
# These open a title as nothing but an article, whatever language the rest seems to be in.
_CERTAIN_ARTICLES = {"the", "le", "la", "les", "l'", "une", "der", "das", "ein", "eine", "het", "een", "gli", "el"}
_NO_ARTICLE = re.compile(
    r"a (?:b\.? c\b|is\b|to z\b|[&+]|l'|la\b|priori|posteriori)|los (?:angeles|alamos)|las vegas|lo (?:que|cual)\b"
    r"|el (?:salvador|paso|greco|niño)|la (?:salle|fontaine|fayette|rochelle)\b|le (?:havre|mans|corbusier)"
)
_FIRST_WORD = re.compile(r"""[\["'“‘„«¿¡(]*?('[tn](?= )|[^\W\d_]+(?:'|(?= )))[\W_]*(?=\w)""")
_MAX_NON_FILING = 9  # MARC has one digit for it
# In decades of probability.
_UNLISTED = -7.0
_ENGLISH_HEAD_START = 0.5
_CLEAR_LEAD = 2.0
_MIN_LISTED_SHARE = 0.6  # below this a title is names, or in a language that is not above, such as Latin


def language_of(title: str) -> str | None:
    """Its MARC code, or None where the words do not settle it."""
    if re.search(r"[\u3041-\u30fa]", title):
        return "jpn"
    if re.search(r"[\uac00-\ud7af]", title):
        return "kor"
    words = _words(title)
    (best_score, best), (next_score, _) = _ranked(words)[:2]
    listed_count = sum(word in _frequencies(best) for word in words)
    is_clear = best_score - next_score >= _CLEAR_LEAD and listed_count >= _MIN_LISTED_SHARE * len(words)
    return best if is_clear else None


def non_filing_count(title: str) -> int:
    """The characters before the first that the title is filed under: 4 for "The Mill", 0 for "De bello"."""
    text = title.replace("’", "'")
    found = _FIRST_WORD.match(text)
    if not found or found.end() > _MAX_NON_FILING or _NO_ARTICLE.match(text[found.start(1) :].lower()):
        return 0
    word, language = found[1].lower(), _LANGUAGES[_ranked(_words(text))[0][1]]
    return found.end() if word in _CERTAIN_ARTICLES or word in language.articles.split() else 0


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text.casefold())


def _ranked(words: list[str]) -> list[tuple[float, str]]:
    def score(code: str) -> float:
        frequencies = _frequencies(code)
        total = sum(math.log10(frequencies[word]) if word in frequencies else _UNLISTED for word in words)
        return total + _ENGLISH_HEAD_START * (code == "eng")

    return sorted(((score(code), code) for code in _LANGUAGES), reverse=True)


@cache
def _frequencies(code: str) -> dict[str, float]:
    return wordfreq.get_frequency_dict(_LANGUAGES[code].wordfreq_code, "small")
