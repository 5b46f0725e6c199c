"""Covers drawn from a seed, with their answers, for measuring the reader on more than the real ones.

The wording comes from Project Gutenberg's catalogue in the reference data, and the typefaces are
whichever of FAMILIES are installed.
"""

import csv
import gzip
import random
import re
import subprocess
import textwrap
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

DATA = Path(__file__).parents[2] / "shared" / "data"
FAMILIES = r"Garamond12|Libertine_R|Biolinum_R|OldStandard|Goudy|Cardo|C059|P052|Bookman|Z003|Gothic-|Blankenburg"
# For each language: "by", "illustrated by", a volume, a series, a place, and the forms of a firm's name.
WORDS = {
    "en": (
        "by",
        "Illustrated by",
        "Vol. II",
        "The Wayside Library",
        "London",
        "% & Co.|% & Sons|%|The % Press|% Brothers|% & %",
    ),
    "fr": ("par", "Illustrations de", "Tome II", "Bibliothèque Verte", "Paris", "% et Cie|Librairie %|%|%, Éditeur"),
    "de": ("von", "Mit Bildern von", "Band 2", "Sammlung Nord", "Leipzig", "Verlag von %|% Verlag|%|% & Sohn"),
    "nl": ("door", "Geïllustreerd door", "Deel I", "Zonne Reeks", "Haarlem", "% & Zoon|Uitgeverij %|%|Gebr. %"),
    "es": ("por", "Ilustrado por", "Tomo I", "Biblioteca Azul", "Madrid", "Editorial %|% Hermanos|%|Librería %"),
    "it": ("di", "Illustrato da", "Volume I", "Collana Rossa", "Milano", "Fratelli %|% Editore|%|Casa Editrice %"),
}
CLOTHS = ((70, 35, 25), (35, 60, 25), (35, 30, 120), (25, 25, 25), (35, 55, 90), (90, 40, 70))
PALE_CLOTHS = ((150, 190, 210), (170, 175, 170), (90, 170, 210))
GOLD, BLACK, BRIGHT_AS_GOLD = (80, 175, 215), (30, 28, 28), (190, 180, 150)


@cache
def _books():
    """For each language, the books with a short title and one author: title, subtitle, forenames, surname."""
    books = {language: [] for language in WORDS}
    with gzip.open(DATA / "catalogue" / "pg_catalogue.csv.gz", "rt", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            title, _, subtitle = (part.strip() for part in row["title"].partition(":"))
            name = re.fullmatch(r"([\w ]+), ([\w. ]+?)( \(.*\))?", row["author"])
            if name and row["language"] in books and re.fullmatch(r"[^\W\d][^\d,;.()\[\]/\"“—]{3,44}", title):
                subtitle = subtitle if re.fullmatch(r"[^\W\d][\w' ]{5,36}", subtitle) else ""
                books[row["language"]].append((title, subtitle, name[2], name[1]))
    return books


@cache
def _typefaces():
    listed = subprocess.run(["fc-list", "-f", "%{file}\n"], capture_output=True, text=True, check=True).stdout
    if found := {path for path in listed.split() if re.search(rf"({FAMILIES}).*\.[ot]tf$", path)}:
        return sorted(found)
    raise SystemExit("None of the typefaces is installed. On Debian, start with fonts-ebgaramond and fonts-urw-base35.")


def wording(draw):
    """The statements of one cover from head to foot, as (text, size, gap above), and its answers."""
    language = draw.choice(["en"] * 6 + list(WORDS))
    by, illustrated, volume, series, place, firms = WORDS[language]
    (title, subtitle, forenames, surname), other, *partners = draw.sample(_books()[language], 4)
    author = draw.choice([f"{forenames} {surname}"] * 7 + [surname, None, None])
    firm = re.sub("%", lambda _: partners.pop()[3], draw.choice(firms.split("|")))
    publisher = firm if draw.random() < 0.45 else None
    small = draw.uniform(0.45, 0.8)
    body = [(title, 1, draw.uniform(0.8, 2))]
    body += [(subtitle, draw.uniform(0.4, 0.6), 0.7)] * (bool(subtitle) and draw.random() < 0.4)
    body += [(volume, 0.5, 1)] * (draw.random() < 0.08)
    style = draw.choice(["above", "below", "below", "by", "by-line"])
    if author and style == "above":
        body.insert(0, (author, small, 0))
    elif author:
        gap = draw.choice([0.9, 1.5, 3, 5])
        credit = {"below": [(author, small, gap)], "by": [(f"{by} {author}", small, gap)]}
        body += credit.get(style, [(by, small * 0.8, gap), (author, small, 0.4)])
    body += [(f"{illustrated} {other[2]} {other[3]}", 0.42, 1)] * (draw.random() < 0.12)
    body = [(series, 0.45, 0)] * (draw.random() < 0.08) + body
    foot = [(place, 0.4, 0.3)] * (draw.random() < 0.25) + [(publisher, draw.uniform(0.36, 0.5), 0.3)]
    foot += [(str(draw.randint(1840, 1930)), 0.4, 0.3)] * (draw.random() < 0.2)
    publisher = publisher and publisher.removeprefix("Verlag von ")
    return body, foot if publisher else [], {"title": title, "author": author, "publisher": publisher}


def _set(statements, typeface, size, width, is_upper):
    """The lines as (text, font, top), broken to fit the width, and the height that they take."""
    lines, top = [], 0.0
    for text, scale, gap in statements:
        text = text.upper() if is_upper else text
        font = ImageFont.truetype(typeface, round(size * scale))
        rows = textwrap.wrap(text, max(int(width / font.getlength(text) * len(text)), 6), break_long_words=False)
        font = font.font_variant(size=int(font.size * min(1, width / max(map(font.getlength, rows)))))
        top += gap * size * bool(lines)
        for row in rows:
            lines.append((row, font, top))
            top += 1.25 * font.size
    return lines, top


def _lettering(draw, traits, width, height):
    """The mask of everything stamped, and the cover's answers."""
    body, foot, truth = wording(draw)
    typeface = draw.choice(_typefaces())
    is_upper = draw.random() < 0.55 and not re.search("Z003|Blankenburg", typeface)
    size = draw.uniform(26, 36) if "spine" in traits else draw.uniform(40, 66)
    while True:
        (head, used), (tail, tail_used) = (_set(part, typeface, size, 0.8 * width, is_upper) for part in (body, foot))
        if used + tail_used < 0.72 * height:
            break
        size *= 0.9
    page = Image.new("L", (width, height))
    pen = ImageDraw.Draw(page)
    start = draw.uniform(0.08 * height, max(0.08 * height, min(0.25 * height, 0.78 * height - used - tail_used)))
    for lines, offset in ((head, start), (tail, 0.93 * height - tail_used)):
        for text, font, top in lines:
            pen.text((width / 2, offset + top), text, 255, font, anchor="ma")
    if "ornament" in traits:
        pen.rectangle((0.04 * width, 20, 0.96 * width, height - 20), outline=255, width=3)
        if (room := 0.93 * height - tail_used - start - used) > 130:
            _rosette(pen, draw, width / 2, start + used + room / 2, min(room / 3, width / 5))
    return np.array(page), truth | {"lines": [text for text, _, _ in head + tail]}


def _rosette(pen, draw, x, y, radius):
    petals = draw.randint(3, 9)
    turns = np.linspace(0, 2 * np.pi, 400)
    for scale in (1, draw.uniform(0.3, 0.7)):
        points = radius * scale * (0.6 + 0.4 * np.cos(petals * turns)) * np.exp(1j * turns)
        pen.line([(x + point.real, y + point.imag) for point in points], 255, 3)


def _grain(noise, shape, sigma):
    grain = cv2.GaussianBlur(noise.normal(size=shape).astype(np.float32), (0, 0), sigma)
    return grain / grain.std()


def generate(seed):
    """A cover, and its answers in the form of truth.jsonl with the `traits` that make it hard."""
    draw, noise = random.Random(seed), np.random.default_rng(seed)
    probabilities = {
        "spine": 0.15,
        "worn": 0.3,
        "hue": 0.1,
        "panel": 0.08,
        "arched": 0.1,
        "slanted": 0.06,
        "turned": 0.12,
        "ornament": 0.5,
    }
    traits = [trait for trait, chance in probabilities.items() if draw.random() < chance]
    width, height = (230, 1000) if "spine" in traits else (660, 960)
    mask, truth = _lettering(draw, traits, width, height)
    y, x = np.mgrid[:height, :width].astype(np.float32)
    across = (x - width / 2) / 330
    y += (
        28 * (1 - across**2) * ("arched" in traits) * 1.5
        + 45 * across * ("slanted" in traits)
        - 14 * ("arched" in traits)
    )
    cover = cv2.remap(mask, x, y, cv2.INTER_LINEAR) / 255
    if "worn" in traits:
        rubbed = _grain(noise, mask.shape, 1.5) + 0.6 * _grain(noise, mask.shape, 25)
        cover *= np.clip(draw.uniform(0.9, 2.0) - rubbed, 0.1, 1)
    cloth, ink = draw.choice([(draw.choice(CLOTHS), GOLD)] * 3 + [(draw.choice(PALE_CLOTHS), BLACK)])
    cloth, ink = (BRIGHT_AS_GOLD, GOLD) if "hue" in traits else (cloth, ink)
    if "panel" in traits:
        panel = np.s_[height // 25 : -height // 25, width // 16 : -width // 16]
        cover[panel] = 1 - cover[panel]
    picture = np.array(cloth) + cover[..., None] * (np.array(ink) - cloth)
    picture *= (1 + 0.06 * _grain(noise, mask.shape, 0.7) + 0.06 * _grain(noise, mask.shape, 40))[..., None]
    picture = cv2.GaussianBlur(picture.clip(0, 255).astype(np.uint8), (0, 0), draw.uniform(0.5, 1.1))
    picture = cv2.imdecode(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], cv2.IMREAD_COLOR)
    turns = (2 if "spine" in traits else draw.randint(1, 3)) * ("turned" in traits)
    return np.ascontiguousarray(np.rot90(picture, turns)), truth | {"id": f"generated{seed}", "traits": traits}
