"""How much a run of words looks like the name of a person. Scores are log-odds."""

import re
from functools import cache
from importlib.resources import files

from rig.language import cues, lexicon
from rig.language.folding import folded_in_place
from rig.language.scripts import has_ideographs

_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)?")
_IMPOSSIBLE, _PLAINLY_A_NAME = -8.0, 3.4


@cache
def _forenames() -> frozenset[str]:
    return frozenset(files(__package__).joinpath("forenames.txt").read_text(encoding="utf-8").split())


def words_of(text: str) -> list[str]:
    return _WORD.findall(text)


def ordinariness(word: str) -> float:
    """From 0 for a word that is used like a name, or is unlisted, to 1 for an everyday word."""
    if folded_in_place(word) in _forenames():
        return 0.0
    if not (commonness := lexicon.commonness(word)):
        return 0.6 if lexicon.is_compound(word) else 0.0
    at_home = (lexicon.locality(word) - 0.7) / 0.7
    return min(max(at_home, 0), 1) * min(max((commonness - 2) / 1.7, 0), 1)


def name_score(text: str) -> float:
    """Above 0 for a likely name; about 3 for "J. R. Green" or "Mary Shelley", and -4 for "The Old Mill"."""
    if has_ideographs(text):
        return _japanese_name_score(text)
    while honours := cues.HONOURS.search(folded_in_place(text)):
        text = text[: honours.start()]
    words = words_of(text)
    plains = [folded_in_place(word) for word in words]
    if not words or any(map(str.isdigit, text)) or len(words[-1]) == 1:
        return _IMPOSSIBLE
    opening = _opening_score(text, words, plains)
    score = opening - 1.2 * max(sum(len(word) > 3 for word in words) - 3, 0)
    for position, (word, plain) in enumerate(zip(words, plains, strict=True)):
        is_last = position == len(words) - 1
        if len(word) == 1 or plain in cues.HONORIFICS or (plain in cues.PARTICLES and position and not is_last):
            continue
        if plain in cues.FUNCTION_WORDS or plain.endswith("'s") or re.fullmatch(cues.BY, plain):
            score -= 4
        elif word.islower():
            score -= 1 + 1.5 * ordinariness(word)
        else:
            # Many surnames are everyday words, but then a forename or an initial comes before them.
            score += 0.4 - (1.2 if opening > 2 and is_last else 2.6) * ordinariness(word)
    return min(score, _PLAINLY_A_NAME)


def _opening_score(text: str, words: list[str], plains: list[str]) -> float:
    if len(words) == 1:
        return -1.0 if plains[0] in _forenames() else -0.5
    is_abbreviated = text.lstrip().startswith(words[0] + ".") and len(words[0]) <= 4
    if plains[0] in cues.ARTICLES and not is_abbreviated and len(words[1]) > 1:
        return -3.0 if len(words[0]) == 1 else 0.0
    if len(words[0]) == 1 or plains[0] in cues.HONORIFICS or plains[0] in _forenames() or is_abbreviated:
        return 3.0
    has_inner_sign = any((len(plain) == 1 and plain not in "ayeoi") or plain in _forenames() for plain in plains[1:-1])
    return 2.2 if has_inner_sign else 1.2 * any(plain in cues.PARTICLES for plain in plains[1:-1])


def _japanese_name_score(text: str) -> float:
    """Most names are three to five Han characters; kana that join words belong to titles."""
    letters = "".join(words_of(text))
    if re.fullmatch(r"[\u3005\u4e00-\u9fff]{3,5}|[\u4e00-\u9fff]{2,3}[之ノ][\u4e00-\u9fff]{1,2}", letters):
        return 2.5
    if re.fullmatch(r"[\u4e00-\u9fff]{2}[\u3040-\u30ff]{0,3}子?", letters):
        return 0.0
    return -3.0


def split_names(lines: list[str]) -> list[str]:
    """The names in a statement of responsibility. A line break parts them only where both halves are names."""
    runs = [lines[0]]
    for line in lines[1:]:
        if name_score(runs[-1]) > 2 and name_score(line) > 2:
            runs.append(line)
        else:
            runs[-1] = join_lines([runs[-1], line])
    names = []
    for run in runs:
        start = 0
        for joiner in [*cues.NAME_JOINER.finditer(folded_in_place(run)), None]:
            names += _split_at_commas(run[start : joiner.start() if joiner else None])
            start = joiner.end() if joiner else start
    return [name for name in names if words_of(name)]


def _split_at_commas(text: str) -> list[str]:
    parts = [part.strip() for part in text.split(",")]
    return parts if all(name_score(part) > 1 for part in parts) else [text.strip()]


def join_lines(lines: list[str]) -> str:
    """Lines as running text. A word that was broken over two is made whole."""
    text = lines[0]
    for line in lines[1:]:
        if re.search(r"[^\W\d]-$", text) and (tail := words_of(line)):
            head = words_of(text)[-1]
            halves_are_words = min(map(lexicon.commonness, (head, tail[0]))) > 3 and line[0].isupper()
            is_two_words = halves_are_words and lexicon.commonness(head + tail[0]) < 2
            text = (text if is_two_words else text[:-1]) + line
        else:
            text += line if has_ideographs(text[-1:]) and has_ideographs(line[:1]) else f" {line}"
    return text
