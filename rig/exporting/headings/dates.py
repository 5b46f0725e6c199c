"""Years as covers print them."""

import re
import unicodedata

_ROMAN = {"M": 1000, "D": 500, "C": 100, "L": 50, "X": 10, "V": 5, "I": 1}
_ROMAN_YEAR = re.compile(r"(?:MM|MCD|MCM|MDC{0,4})(?:XC|XL|L?X{0,4})(?:IX|IV|V?I{0,4})")
_FIRST_YEAR_OF_ERA = {"明治": 1868, "大正": 1912, "昭和": 1926, "平成": 1989, "令和": 2019}
_ERA_YEAR = re.compile(rf"({'|'.join(_FIRST_YEAR_OF_ERA)})(?:([0-9]{{1,2}})|([0-9]?)(十)([0-9]?))年")
_KANJI_DIGITS = str.maketrans("〇一二三四五六七八九元", "01234567891")


def gregorian_year(printed: str) -> int | None:
    """From "c1887", "MDCCCLXXXVII" or "明治二十年". None if it is no year of printing."""
    text = unicodedata.normalize("NFKC", printed).translate(_KANJI_DIGITS).upper()
    if found := re.search(r"(?<![0-9])(?:1[4-9]|20)[0-9]{2}(?![0-9])", text):
        return int(found[0])
    text = re.sub(r"\W", "", text)
    if found := _ERA_YEAR.search(text):
        era, figures, tens, _, units = found.groups()
        return _FIRST_YEAR_OF_ERA[era] - 1 + (int(figures) if figures else 10 * int(tens or 1) + int(units or 0))
    if _ROMAN_YEAR.fullmatch(text):
        values = [_ROMAN[letter] for letter in text]
        return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=True))
    return None
