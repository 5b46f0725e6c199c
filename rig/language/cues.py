"""The words by which a cover says what a line is.

They cover English, French, German, Dutch, Spanish, Italian, the Scandinavian languages, Latin and
Japanese. Patterns are matched against `plain` text.
"""

import re
from typing import Literal, TypeAlias

from rig.language import particles

Role: TypeAlias = Literal["author", "editor", "illustrator", "translator", "introducer"]


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _any_of(words: str) -> str:
    """Alternatives parted by spaces. An underscore stands for the gap within a phrase."""
    return "(?:" + "|".join(words.split()).replace("_", r"\W*") + ")"


ARTICLES = _set_of("""the a an le la les l un une der die das ein eine de het een el los las una il lo gli i en ett""")
# Words that tie a line to the one before as well as to the next.
LINKS = _set_of(
    """& of and in on to for from with at into upon under among through about over without et du des au aux dans
    sur pour chez sous avec sans und im zur zum aus auf fur mit vom uber nach am bei en van op voor uit met naar
    aan te bij onder y del al con para sobre sin e della dei delle degli nel nella sul per di och og til fran"""
)
FUNCTION_WORDS = ARTICLES | LINKS | _set_of("his her my our their your its or den dem is ou oder")
PARTICLES = particles.ON_COVERS
HONORIFICS = _set_of(
    """mr mrs miss ms dr rev revd prof professor sir lady lord capt captain col colonel gen major lieut hon mme
    mlle madame abbe comte comtesse baron barones graf frau mevr mej ds jhr don dona"""
)
NAME_JOINER = re.compile(r"\s*(?:&|;|\b(?:and|et|und|en|och|og)\b)\s*")
# Degrees and fellowships after a name.
HONOURS = re.compile(rf"\W+{_any_of('m_a b_a m_d d_d ph_d ll_d ll_b r_a r_i r_n f_r_s f_r_g_s f_s_a jr esq')}\W*$")

BY = _any_of("by par von door por af av")
# These also mean "of", so only a name after them makes them a credit.
BY_OR_OF = ("di", "de", "van", "da")
_BY_OR_OF = _any_of(" ".join(BY_OR_OF))
_ROLE_STEMS: dict[Role, str] = {
    "author": _any_of(
        r"written described told retold text\w* verses words ecrit raconte\w* erzahlt verfasst beschreven "
        r"verteld geschreven escrit\w+ scritt\w+ auctore"
    ),
    "illustrator": _any_of(
        r"(?:ge)?ill(?:u|us|ustr\w*)? ilustr\w* pictured pictures painted paintings drawings drawn decorat\w+ "
        r"designs plates photographs engrav\w+ dessins gravures images \w*bilder\w* zeichnungen abbildungen "
        r"platen plaatjes te+keningen dibujos grabados disegni incisioni"
    ),
    "editor": _any_of(
        r"edit(?:ed|or|e|ado) ed compiled selected arranged collected revised recueilli\w* herausgegeben hrsg "
        r"bearbeitet gesammelt bewerkt verzameld redactie recopilad\w a_cura"
    ),
    "translator": _any_of(
        r"transl\w* trans tradu\w+ trad ubersetz\w+ ubertragen deutsch verta+l\w+ tradott\w oversat\w*"
    ),
    "introducer": _any_of(
        r"introduc\w+ preface foreword notes einleitung vorwort inleiding voorwoord prologo prefazione"
    ),
}
ROLES = tuple(_ROLE_STEMS)
_ROLE = "|".join(f"(?P<{role}>{stems})" for role, stems in _ROLE_STEMS.items())
_KINDS_OF_PICTURE = _any_of(r"pen pencil colou?r(?:ed)? original numerous \d+")
_LEAD_IN = rf"(?:{_any_of('with avec mit met con')}\W+(?:\w+\W+){{0,3}}?|{_KINDS_OF_PICTURE}\W+)?"
# "Illustrated by", "with 12 plates in colour by", "written and illustrated by", or a bare "by".
CREDIT = re.compile(
    rf"\b(?:{_LEAD_IN}(?:{_ROLE})\b\W*(?:\w+\W+){{0,4}}?(?:{BY}|{_BY_OR_OF})|(?P<bare>{BY})|(?P<weak>{_BY_OR_OF}))\b\W*"
)
SHORT_CREDIT = re.compile(rf"(?:{_ROLE})\s*[.:]\s*")
JAPANESE_ROLES: dict[str, Role] = {
    **dict.fromkeys(("原作", "著者", "著", "作", "文", "撰"), "author"),
    **dict.fromkeys(("編集", "監修", "編著", "編"), "editor"),
    **dict.fromkeys(("挿絵", "画", "畫", "絵"), "illustrator"),
    **dict.fromkeys(("翻訳", "訳", "譯"), "translator"),
}

_PARTNERS = _any_of("co? cie comp company sons? zoon zonen zn sohne? fils hijos cia figli")
FIRM = re.compile(
    rf"(?:&|\b(?:and|et|en|und|u|y|e))\W*{_PARTNERS}\b"
    rf"|\b{_any_of('co cie ltd limited inc gmbh bros')}\W*$"
    r"|\b"
    + _any_of(
        r"publish\w+ pub verlag\w* \w+verlag \w*buchhandlung editeurs? editions librairie imprimerie uitge\w+ "
        r"boekhandel drukkerij gebr gebroeders editorial editor[ei]s? ediciones libreria imprenta edizioni editrice "
        r"fratelli tipografia forlag\w* bokhandel university_press"
    )
    + r"\b|(?:書店|書房|書院|書館|出版|社|堂|閣|館|刊|発行|發行)$"
)
# These name a firm at the foot of a cover, and anything at all in a title.
MAYBE_FIRM = re.compile(
    rf"\b{_any_of('press company brothers society house maison freres maatschappij casa hermanos')}\b"
)
PUBLISHED_BY = re.compile(rf"^{_any_of('published_by printed_for verlag_von uitgegeven_door uitgave_van chez')}\W+")

PLACE = re.compile(
    r"\b"
    + _any_of(
        """london edinburgh glasgow dublin oxford cambridge manchester new_york boston philadelphia chicago
        cincinnati san_francisco washington toronto montreal melbourne sydney paris lyon tours lille bruxelles
        geneve lausanne berlin leipzig stuttgart munchen hamburg frankfurt dresden breslau jena halle gottingen
        tubingen heidelberg koln wien zurich basel bern amsterdam rotterdam s_gravenhage den_haag leiden utrecht
        haarlem groningen arnhem alkmaar antwerpen gent madrid barcelona valencia sevilla mexico buenos_aires
        lisboa porto roma milano torino firenze napoli venezia bologna stockholm k[oø]benhavn oslo helsinki
        東京 京都 大阪"""
    )
    + r"\b(?: a\W+\w\b\.?)?"
)
STREET = re.compile(
    r"\b" + _any_of(r"street row avenue square rue boulevard quai \w*strasse \w+straat \w+gracht calle") + r"\b|^no\b"
)
YEAR = re.compile(r"\b(?:1[5-9]\d\d|20\d\d|m[dcm][mdclxvi]{2,})\b|(?:明治|大正|昭和|平成|令和)\w{1,4}年")

_ORDINAL = _any_of(
    r"\d+\w{0,3} first second third fourth premiere? deuxieme troisieme erste\w? zweite\w? dritte\w? eerste tweede "
    r"derde vierde primer[oa]? segund[oa] tercer[oa]? prim[oa] second[oa] terz[oa]"
)
_PART = _any_of("vol volume part tome partie band bd teil theil deel tomo parte")
_NUMBER = _any_of(rf"[ivxl]+ one two three four {_ORDINAL}")
VOLUME = re.compile(
    rf"\b{_PART}\W*(?<![a-z]){_NUMBER}\b\.?|\b{_ORDINAL}\W+{_PART}\b\.?|第\w{{1,3}}[巻卷]|[上中下][巻卷]"
)
BARE_VOLUME = re.compile(r"(?:[ivx]{1,4}|\d{1,2}|[上中下])\.?")
SERIES = re.compile(
    r"\b"
    + _any_of(
        r"series library classics collection bibliotheque serie \w*bibliothee?k sammlung \w*bucherei \w*reihe "
        r"\w*reeks monograph\w+ biblioteca coleccion collana collezione"
    )
    + r"\b|文庫|叢書|全集|新書|シリーズ"
)
# Statements that belong in no field of ours: edition, price, and the author's other books.
NOTE = re.compile(
    r"\b"
    + _any_of(
        r"edition auflage ausgabe druk editie edicion edizione upplagan? (?:price|prix|preis|prijs|precio)_\d+ cents "
        r"shillings? net isbn author_of auteur_de verfasser\w* schrij\w+_van autor_de illustrated illustrations "
        r"ge?illustreerd illustriert copyright"
    )
    + r"\b|第\w{1,3}版|定価"
)
SUBTITLE = re.compile(
    rf"{_any_of('or ou oder being a an ein eine een une un una roman novela romanzo erzahlung verhaal')}\b"
)
