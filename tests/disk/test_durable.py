import os
import shutil
from itertools import count

import pytest

from rig.disk.durable import finish_writing, is_half_written, write_together

OLD = {"seal": b"old", "cover": b"old", "extra": b"old", "steps/1": b"old"}
NEW = {"seal": b"new", "cover": b"new", "steps/2": b"new"}
MINE = {"notes": b"mine"}


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def states_on_the_way(folder, monkeypatch, write):
    """Copies of the folder as a kill would leave it, before each change to the disk."""
    copies, numbers, is_copying = [], count(), False

    def copying_first(change):
        def changed(*arguments, **options):
            nonlocal is_copying
            if not is_copying:
                is_copying = True
                copies.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{next(numbers)}")))
                is_copying = False
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("fsync", "mkdir", "rename", "replace", "rmdir", "unlink"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        write()
    return [*copies, folder]


@pytest.mark.parametrize("before", [OLD, {}])
def test_a_kill_at_any_moment_leaves_the_old_files_or_the_new(tmp_path, monkeypatch, before):
    folder = tmp_path / "book"
    write_together(folder, before | MINE | {"seal": before.get("seal", b"")}, seal="seal")
    files = dict.fromkeys(OLD, b"") | NEW
    endings = []
    for state in states_on_the_way(folder, monkeypatch, lambda: write_together(folder, files, seal="seal")):
        seen = {name: content for name, content in contents(state).items() if not name.startswith(".")}
        assert "seal" not in seen or seen in (before | MINE, NEW | MINE)
        finish_writing(state, seal="seal")
        assert not is_half_written(state)
        endings.append([before | MINE, NEW | MINE].index(contents(state)))
    assert endings == sorted(endings)
    assert min(endings.count(0), endings.count(1)) > 5
