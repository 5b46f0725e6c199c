"""Which folder each input's result belongs in, whatever earlier runs have put there and in whatever order."""

import os
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from rig.batch.inputs import check_readable
from rig.batch.job import Task, origin_of, recover
from rig.disk.litter import is_litter
from rig.errors import InputError, OutputError
from rig.storage.provenance import Source, stamp
from rig.storage.results import holds_result
from rig.storage.scan_folder import is_scan_folder

_NUMBER = re.compile(r"-[0-9]+$")


def assign_folders(sources: Iterable[Path], out: Path, *, overwrite: bool = False) -> list[Task]:
    """A task for each distinct input, in their order.

    An input goes where its result is. If it has none it gets its own name, or `name-2` where that is another's.
    """
    distinct: dict[tuple[str, str], Path] = {}
    named = list(sources)
    for source in [source for source in named if not is_litter(source.name)] or named:  # `*` sweeps it up too
        distinct.setdefault((os.path.realpath(source), _own_name(source)), source)
    namesakes = defaultdict(list)
    for source in distinct.values():
        namesakes[_folded(_own_name(source))].append(source)

    assignment = _Assignment(out, set(namesakes), overwrite)
    for name, group in namesakes.items():
        assignment.find_results(name, group)
    for name, group in namesakes.items():
        assignment.name_the_rest(name, group)
    return [assignment.tasks[source] for source in distinct.values()]


class _Assignment:
    """Gives each folder in `out` to one input at most. Every name here is folded."""

    def __init__(self, out: Path, own_names: set[str], overwrite: bool) -> None:
        self.tasks: dict[Path, Task] = {}
        self._out, self._own_names, self._overwrite = out, own_names, overwrite
        self._given: set[str] = set()
        self._existing: dict[str, Path] = {}
        self._results: dict[str, dict[Path, Source]] = defaultdict(dict)  # by the name of the input
        for folder in _folders_in(out):
            self._note(folder)

    def _note(self, folder: Path) -> None:
        name = _folded(folder.name)
        self._existing[name] = folder
        possible_names = {name, _NUMBER.sub("", name)} & self._own_names
        if not possible_names:
            return
        recover(folder)
        if origin := _result_origin(folder):
            then = Path(origin.path)
            was_own_name = name in (_folded(then.name), _folded(then.stem))  # `shelf-2` may be no second `shelf`
            for each in {name} if was_own_name else possible_names:
                self._results[each][folder] = origin

    def find_results(self, name: str, sources: list[Path]) -> None:
        """The surest evidence is tried first, so that no input takes a folder that is plainly another's."""
        for source in sources:
            self._keep_scan_in_place(source)
        results = self._results[name]
        if not results:
            return
        looks = {source: _look(source) for source in sources}
        self._match(looks, results, lambda origin: (origin.path, origin.stamp), is_finished=True)

        # Only now is an input read: one that may have been moved, copied or changed.
        origins = {source: origin for source in sources if source not in self.tasks and (origin := _described(source))}
        evidence: list[tuple[Callable[[Source], Hashable], bool]] = [
            (lambda origin: (origin.path, origin.sha256), True),
            (lambda origin: origin.sha256, True),
            (lambda origin: origin.scanned, False),  # a scan that has been resumed since
            (lambda origin: origin.path if self._overwrite else None, False),
        ]
        for mark, is_finished in evidence:
            self._match({source: mark(origin) for source, origin in origins.items()}, results, mark, is_finished)

    def _keep_scan_in_place(self, source: Path) -> None:
        folder = self._out / _own_name(source)
        with suppress(OSError):
            if is_scan_folder(folder) and folder.samefile(source):
                then, now = origin_of(folder), _described(source)
                is_unchanged = then is not None and now is not None and then.sha256 == now.sha256
                self._give(source, folder, is_unchanged and holds_result(folder), self._overwrite)

    def _match(
        self,
        marks: Mapping[Path, Hashable],
        results: dict[Path, Source],
        mark_of: Callable[[Source], Hashable],
        is_finished: bool,
    ) -> None:
        """Give each input that has no folder yet a free result with its mark. None is no mark."""
        free: dict[Hashable, deque[Path]] = defaultdict(deque)
        for folder, origin in results.items():
            if _folded(folder.name) not in self._given:
                free[mark_of(origin)].append(folder)
        for source, mark in marks.items():
            if source not in self.tasks and mark is not None and free[mark]:
                self._give(source, free[mark].popleft(), is_finished, self._overwrite)

    def name_the_rest(self, name: str, sources: list[Path]) -> None:
        numbers = (number for number in count(2) if self._is_spare(f"{name}-{number}"))
        for source in sources:
            if source in self.tasks:
                continue
            existing = self._existing.get(name)
            if name in self._given or (existing and _is_anothers(existing)):
                self._give(source, self._out / f"{_own_name(source)}-{next(numbers)}")
            else:  # a result here is of unknown origin, so only the user can say that it may go
                is_replacing = self._overwrite and existing is not None and _holds_book(existing)
                self._give(source, self._out / _own_name(source), may_replace=is_replacing)

    def _is_spare(self, name: str) -> bool:
        existing = self._existing.get(name)
        return not (name in self._given or name in self._own_names or (existing and _holds_book(existing)))

    def _give(self, source: Path, folder: Path, is_finished: bool = False, may_replace: bool = False) -> None:
        self._given.add(_folded(folder.name))
        self.tasks[source] = Task(source, folder, is_finished, may_replace)


def _own_name(source: Path) -> str:
    with suppress(OSError):  # its task will say what is wrong with it
        if source.is_dir():
            return source.resolve().name
    return source.stem if source.stem.strip(".") else source.name  # the stem of `...png` leads out of the folder


def _folded(name: str) -> str:
    """Many disks take names that differ in case, or in how an accent is encoded, for one."""
    return unicodedata.normalize("NFC", name).casefold()


def _folders_in(out: Path) -> list[Path]:
    try:
        return sorted(out.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise OutputError(f"{out} cannot hold results: {error.strerror}.", "Choose another --out.") from error


def _holds_book(folder: Path) -> bool:
    """A folder that cannot be looked into is left for its task to report."""
    try:
        return holds_result(folder) or is_scan_folder(folder)
    except OSError:
        return False


def _is_anothers(folder: Path) -> bool:
    return _holds_book(folder) and (is_scan_folder(folder) or origin_of(folder) is not None)


def _result_origin(folder: Path) -> Source | None:
    """A scan's folder is for that scan alone, and not for a copy of it."""
    return origin_of(folder) if _holds_book(folder) and not is_scan_folder(folder) else None


def _look(source: Path) -> tuple[str, str] | None:
    try:
        return os.path.realpath(source), stamp(source)
    except (InputError, OSError):
        return None


def _described(source: Path) -> Source | None:
    try:
        check_readable(source)
        return Source.at(source)
    except InputError:
        return None
