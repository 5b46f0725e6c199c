"""Writing the settings file: every key explained, and nothing of the user's lost."""

import textwrap
from pathlib import Path

import tomlkit
from pydantic import BaseModel

from rig.disk.durable import write_whole
from rig.storage.settings import FORMAT_VERSION, Settings, read_settings_text


def update_settings_file(path: Path, changes: dict[str, dict[str, object]]) -> None:
    """Set some keys, by table. An existing file keeps its other keys and its comments."""
    if not path.exists():
        write_whole(path, _commented_file(changes).encode())
        return
    document = tomlkit.parse(read_settings_text(path))
    for table, values in changes.items():
        document.setdefault(table, tomlkit.table()).update(values)
    write_whole(path, tomlkit.dumps(document).encode())


def _commented_file(chosen: dict[str, dict[str, object]]) -> str:
    lines = ["# Settings for gilt-rig. A key behind # shows its default.", f"format_version = {FORMAT_VERSION}"]
    for name, table in Settings():
        if not isinstance(table, BaseModel):
            continue
        lines += ["", f"[{name}]"]
        for key, default in table.model_dump(mode="json").items():
            description = type(table).model_fields[key].description or ""
            lines += textwrap.wrap(description, 100, initial_indent="## ", subsequent_indent="## ")
            if key in chosen.get(name, {}):
                lines.append(tomlkit.dumps({key: chosen[name][key]}).strip())
            else:
                lines.append(f"# {key} =" if default is None else f"# {tomlkit.dumps({key: default}).strip()}")
    return "\n".join(lines) + "\n"
