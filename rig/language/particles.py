"""The small words within surnames, folded, by where a catalogue files them."""


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


ALWAYS_BEFORE = _set_of("la le du des st saint mac mc ap al el ben fitz della dell")
ALWAYS_AFTER = _set_of("von vom zu zur und af v")
# An English or Italian name is filed under these, and a Dutch, French, Spanish or Portuguese one is not.
BY_COUNTRY = _set_of("de del di da dos das van der den ten ter te 't")
ALL = ALWAYS_BEFORE | ALWAYS_AFTER | BY_COUNTRY
# On a cover these are more often words or forenames, so they do not suggest that a line is a name.
_AMBIGUOUS = _set_of("st saint mac mc ap al el ben fitz dell vom zur und dos das 't")
ON_COVERS = ALL - _AMBIGUOUS | {"y", "d"}
