"""Every format, and the shape of what it writes."""

from dataclasses import dataclass

from rig.exporting import FormatName
from rig.exporting.formats import alto, bag, dublin_core, iiif, koha, marc, mods, spreadsheet, tiff
from rig.exporting.formats.writer import Writer, file_each, one_file


@dataclass(frozen=True)
class Format:
    label: str
    writer: Writer
    suffix: str | None = None  # of the one file that it makes, unless it makes a folder
    # With a file for each book, the suffixes by which a single book's can be asked for without the folder.
    lone_suffixes: tuple[str, ...] = ()

    @property
    def is_folder(self) -> bool:
        return self.suffix is None


FORMATS: dict[FormatName, Format] = {
    "csv": Format("CSV (Excel, Omeka S)", one_file(spreadsheet.to_row, spreadsheet.HEADER), ".csv"),
    "marc": Format("MARC 21", one_file(marc.to_iso2709), ".mrc"),
    "marcxml": Format("MARCXML", one_file(marc.to_marcxml, *marc.XML_ENDS), ".xml"),
    "mods": Format("MODS", one_file(mods.to_mods, *mods.XML_ENDS), ".xml"),
    "dc": Format("Dublin Core", file_each(dublin_core.to_dublin_core, ".xml"), lone_suffixes=(".xml",)),
    "alto": Format("ALTO text", file_each(alto.to_alto, ".xml"), lone_suffixes=(".xml",)),
    "tiff": Format("TIFF covers", tiff.tiff_writer, lone_suffixes=(".tif", ".tiff")),
    "iiif": Format("IIIF manifests", iiif.iiif_writer),
    "koha-covers": Format("Covers for Koha", koha.koha_writer, ".zip"),
    "bagit": Format("BagIt, with frames", bag.bag_writer),
}
