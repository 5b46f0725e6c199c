"""Made the samples beside it. It runs only under release 3aa7361: `python make.py FONT`, in an empty folder."""

import sys
from contextlib import suppress
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont
from rig.scanning.collection.item import Item
from rig.scanning.reading.shape_library import train

import rig
from rig.scanning.devices import open_rig
from rig.scanning.setup.calibrate import calibrate
from rig.storage.calibration import save_calibration
from rig.storage.corrections import Change, ChosenMatch
from rig.storage.settings_writer import update_settings_file

FONT = Path(sys.argv[1])
SIMULATOR = {"enabled": True, "real_time": False}

# Tiny frames keep the samples small, and only huge letters can be read in them.
design = Image.new("RGB", (440, 200), (25, 35, 70))
for text, row, size in (("POEMS", 70, 80), ("JOHN KEATS", 145, 48)):
    ImageDraw.Draw(design).text((220, row), text, (215, 175, 80), ImageFont.truetype(FONT, size), anchor="mm")
design.save("design.png")

update_settings_file(Path("settings.toml"), {"camera": {"frame_size": [200, 160]}, "simulator": SIMULATOR})
settings = rig.load_settings("settings.toml")
with open_rig(settings) as bench:
    save_calibration(settings, calibrate(bench)[0])

Path("holdings.csv").write_text('id,title,author\n7,Poems,"Keats, John"\n')
with_design = settings.changed("simulator", image="design.png", size_mm=(110, 50))
rig.scan("library", "finished", size_mm=(110, 50), catalogue="holdings.csv", settings=with_design)
with suppress(rig.errors.StageError):
    rig.scan("library", "interrupted", size_mm=(120, 180), settings=settings.changed("simulator", faults=["reset@5.6"]))

for change in (
    Change(fields={"year": "1817"}, contributors={"editor": ["Anaïs Müller"]}, sources={"title": ["POEMS"]}),
    Change(authors=["John Keats"], match=ChosenMatch(id="7", title="Poems", author="Keats, John"), accepted=True),
):
    item = Item.open(Path("library/finished"))
    item.corrected(item.version, change)

train([FONT], Path("shape_models.json"), "EOS")
