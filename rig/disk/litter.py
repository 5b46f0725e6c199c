"""What operating systems and file servers leave in folders unasked. It is never ours, and never the user's."""

from pathlib import Path

from rig.disk.patience import remove

_NAMES = {
    "$recycle.bin",
    ".appledouble",
    ".directory",
    ".ds_store",
    ".fseventsd",
    ".localized",
    ".spotlight-v100",
    ".temporaryitems",
    ".trashes",
    "@eadir",
    "__macosx",
    "desktop.ini",
    "ehthumbs.db",
    "icon\r",
    "lost+found",
    "system volume information",
    "thumbs.db",
}
# On a disk that cannot hold a file's attributes, macOS keeps them in a `._` companion, which moves and goes with it.
# NFS and FUSE keep a deleted file under another name while it is open.
_PREFIXES = ("._", ".nfs", ".fuse_hidden", ".trash-")


def is_litter(name: str) -> bool:
    return name.casefold() in _NAMES or name.casefold().startswith(_PREFIXES)


def entries_of(folder: Path) -> list[Path]:
    """What is in a folder, in order of name."""
    return sorted(entry for entry in folder.iterdir() if not is_litter(entry.name))


def files_under(folder: Path) -> list[Path]:
    """The files at every depth, each folder's own before those of its folders."""
    entries = entries_of(folder)
    deeper = (file for entry in entries if entry.is_dir() for file in files_under(entry))
    return [*filter(Path.is_file, entries), *deeper]


def sweep(folder: Path) -> None:
    """Remove the litter's files, at every depth."""
    for entry in [entry for entry in folder.rglob("*") if is_litter(entry.name) and entry.is_file()]:
        remove(entry)
