"""Broken letters and worn lines drawn from a seed, with their answers.

Three sets of typefaces share no family: the shipped shape models are trained on one (see make_shape_models),
parameters are chosen on TUNING, and figures are reported on REPORTED. Debian has them all:

    apt-get install fonts-urw-base35 fonts-ebgaramond fonts-linuxlibertine fonts-oldstandard fonts-lato \\
        fonts-crosextra-caladea fonts-cabin fonts-vollkorn
"""

import random
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.measure import euler_number
from skimage.morphology import medial_axis

from benchmarks import generated_covers as covers

FONT_FOLDERS = (Path("/usr/share/fonts"), Path.home() / ".local/share/fonts")
TUNING = ("Caladea-Regular", "Cabin-Medium", "Vollkorn-SemiBold", "URWBookman-Light", "Caladea-Bold")
REPORTED = ("Lato-Bold", "C059-Roman", "LinLibertine_RB", "EBGaramond12-Regular", "OldStandard-Bold", "URWGothic-Book")
WEARS = ("rubbed", "flaked", "scratched")


@cache
def font_file(name):
    found = [path for folder in FONT_FOLDERS for path in folder.rglob(f"{name}.[ot]tf")]
    if not found:
        raise SystemExit(f"The font {name} is not installed. This benchmark's source names its package.")
    return found[0]


def draw(text, typeface, capital_height, margin):
    """White on black, with soft edges."""
    font = ImageFont.truetype(font_file(typeface), 200)
    font = font.font_variant(size=200 * capital_height / -font.getbbox("H", anchor="ls")[1])
    page = Image.new("L", (round(font.getlength(text)) + 2 * margin, capital_height + 2 * margin))
    ImageDraw.Draw(page).text((margin, margin + capital_height), text, 255, font, anchor="ls")
    return np.array(page)


def broken_letter(letter, typeface, seed, capital_height=80):
    """A letter whole, and with two or three cuts through its strokes: 4 to 10 % of its height wide, up to 30° askew."""
    noise = np.random.default_rng([seed, ord(letter), *typeface.encode()])
    whole = np.uint8(draw(letter, typeface, capital_height, capital_height // 3) > 127) * 255
    axis, depth = medial_axis(whole, return_distance=True, rng=0)
    points = np.argwhere(axis)[:, ::-1]
    broken, places = whole.copy(), []
    for point in noise.permutation(points):
        if len(places) < 2 + seed % 2 and all(np.hypot(*(point - other)) > capital_height / 4 for other in places):
            near = points[np.hypot(*(points - point).T) < capital_height / 12]
            along = np.linalg.svd(near - near.mean(axis=0))[2][0]
            degrees = np.degrees(np.arctan2(along[1], along[0])) + noise.uniform(-30, 30)
            size = noise.uniform(0.04, 0.1) * capital_height - 1, 3 * depth[point[1], point[0]] + 4
            cut = cv2.fillConvexPoly(broken.copy(), np.int32(cv2.boxPoints((point.tolist(), size, degrees)).round()), 0)
            if _is_severed(broken, cut):
                broken, places = cut, [*places, point]
    return whole, broken


def _is_severed(before, after):
    """Whether a cut parted one stroke and left ink on both sides. A tip that is gone altogether is no break."""
    areas = cv2.connectedComponentsWithStats(after)[2][1:, cv2.CC_STAT_AREA]
    return euler_number(after > 0) == euler_number(before > 0) + 1 and areas.min() >= 12


def worn_line(seed, typefaces, max_trace=0.2):
    """A line of a title or a name in gilt on cloth, its text, and its kind of wear."""
    choice, noise = random.Random(seed), np.random.default_rng(seed)
    title, _, forenames, surname = choice.choice(covers._books()[choice.choice(["en"] * 3 + ["fr", "de", "nl"])])
    words = choice.choice([title, f"{forenames} {surname}"]).split()
    while len(words) > 1 and len(" ".join(words)) > 24:
        words.pop()
    text = " ".join(words).upper() if choice.random() < 0.7 else " ".join(words)
    height, wear = choice.randint(18, 40), WEARS[seed % len(WEARS)]
    gilt = draw(text, choice.choice(typefaces), height, height) / 255
    gilt *= _kept(wear, gilt.shape, height, noise, max_trace)
    cloth = np.array(choice.choice(covers.CLOTHS))
    picture = cloth + gilt[..., None] * (np.array(covers.GOLD) - cloth)
    picture *= (1 + 0.06 * _grain(noise, gilt.shape, 0.7) + 0.06 * _grain(noise, gilt.shape, 40))[..., None]
    picture = cv2.GaussianBlur(picture + noise.normal(0, 3, picture.shape), (0, 0), choice.uniform(0.5, 0.9))
    packed = cv2.imencode(".jpg", picture.clip(0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return cv2.imdecode(packed, cv2.IMREAD_COLOR), text, wear


def _kept(wear, shape, height, noise, max_trace):
    """How much gilt is left at each pixel. Where it has gone, the die's impression may leave a trace."""
    if wear == "scratched":
        loss = np.zeros(shape, np.uint8)
        for _ in range(round(noise.uniform(3, 6) * shape[1] / height)):
            centre, turn = noise.uniform((0, height), (shape[1], 2 * height)), noise.uniform(0, np.pi)
            reach = noise.uniform(0.3, 0.9) * height * np.array([np.cos(turn), np.sin(turn)])
            ends = np.int32([centre - reach, centre + reach]).tolist()
            cv2.line(loss, *ends, 255, max(1, round(noise.uniform(0.03, 0.08) * height)))
        lost = loss / 255
    else:
        size, share = (0.035, noise.uniform(0.35, 0.6)) if wear == "rubbed" else (0.09, noise.uniform(0.25, 0.45))
        rubbing = _grain(noise, shape, size * height) + 0.4 * _grain(noise, shape, height)
        lost = np.clip(0.5 + 2 * (rubbing - np.quantile(rubbing, 1 - share)), 0, 1)
    return 1 - lost * noise.uniform(1 - max_trace, 1)


def _grain(noise, shape, sigma):
    grain = cv2.GaussianBlur(noise.normal(size=shape).astype(np.float32), (0, 0), sigma)
    return (grain - grain.mean()) / grain.std()
