import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont


@pytest.fixture(scope="session")
def lettered():
    """Draws a mask in the typeface that Pillow carries, on which no shipped model was trained."""

    def draw(text, size=100, margin=30, boldness=0.015):
        font = ImageFont.load_default(size)
        page = Image.new("L", (round(font.getlength(text)) + 2 * margin, size + 2 * margin))
        origin = (margin, margin + round(0.75 * size))
        ImageDraw.Draw(page).text(origin, text, 255, font, anchor="ls", stroke_width=boldness * size)
        return np.uint8(np.array(page) > 127) * 255

    return draw
