"""How common a word is, from wordfreq's lists. It settles close calls and tells names from words."""

from functools import lru_cache

from rig.language.word_table import LANGUAGES, look_up

_COMPOUNDING = [LANGUAGES.index(language) for language in ("de", "nl", "sv")]
_SHORTEST_PART = 4
_UNLISTED = 0.8  # on the Zipf scale


@lru_cache(maxsize=20_000)
def _frequencies(word: str) -> tuple[float, ...]:
    return tuple(look_up(word.casefold())[: len(LANGUAGES)])


def commonness(word: str) -> float:
    """The word's Zipf frequency in the language that uses it most: about 7 for "the", 0 if unlisted."""
    return max(_frequencies(word))


def locality(word: str) -> float:
    """How many decades commoner the word is at home than abroad.

    A name travels unchanged ("Darwin": under 1) while an ordinary word is translated ("gardens": over 1).
    """
    ranked = sorted(max(frequency, _UNLISTED) for frequency in _frequencies(word))
    return ranked[-1] - ranked[len(ranked) // 2]


def is_compound(word: str) -> bool:
    """Whether the word is two words of a language that writes them as one."""
    splits = range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1)
    return any(_are_joinable(word[:split], word[split:]) for split in splits)


def _are_joinable(head: str, tail: str) -> bool:
    """Both are usual in one such language, and one is at home there, which a pair of names is not."""
    if not (commonness(head) and commonness(tail)):
        return False
    return any(
        all(_frequencies(part)[language] > commonness(part) - 1 for part in (head, tail))
        and any(_frequencies(part)[language] == commonness(part) and locality(part) > 1 for part in (head, tail))
        for language in _COMPOUNDING
    )


def ideograph_commonness(sign: str) -> float:
    """The Zipf frequency of a character in Japanese or Chinese, whichever uses it more."""
    return look_up(sign)[len(LANGUAGES)]
