"""Putting several new files in their places together, even if the process is killed on the way.

Everything is first written into hidden folders beside its place. Then a *journal* beside each of
those folders lists all moves, and the moves are made. If one fails, the others are taken back. If
the process is killed after the first, the next write to any of those places makes the rest.
"""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from forest.io.system import exchanged, locked
from forest.support.warn import warn
from schemes.support import ForestError

_HIDDEN, _JOURNAL = ".forest-", ".journal"


class _Move(NamedTuple):
    """The entry `name` of a hidden `folder` goes to `place`, which is counted from beside that."""

    folder: Path
    #: An empty name removes what is at `place`.
    name: str
    place: str
    #: The `stamp` of what was there.
    former: str

    @property
    def source(self) -> Path:
        return self.folder / self.name

    @property
    def target(self) -> Path:
        return self.folder.parent / self.place

    @property
    def is_made(self) -> bool:
        # After two folders were exchanged, the source is the former one.
        is_former = self.source.is_dir() and stamp(self.source) == self.former
        return bool(self.name) and (is_former or not self.source.exists())

    def make(self, undo: ExitStack) -> None:
        """Make the move, so that the place is never empty if that can be helped."""
        source, target, aside = self.source, self.target, self.folder / secrets.token_hex(6)
        if self.name and source.is_dir() and exchanged(source, target):
            undo.callback(exchanged, source, target)
            return
        if os.path.lexists(target):
            if not (self.name and source.is_file() and _linked(target, aside)):
                target.replace(aside)
            undo.callback(aside.replace, target)
        if self.name:
            source.replace(target)
            undo.callback(target.replace, source)


class Landing:
    """The new files of one `landing` block."""

    def __init__(self, locks: ExitStack) -> None:
        self._locks, self._folders = locks, dict[Path, Path]()
        self._moves: list[_Move] = []
        self._count, self._is_under_way, self._has_landed = 0, False, False

    def scratch(self, anchor: Path, suffix: str = "") -> Path:
        """Return an unused path in a hidden folder beside `anchor`, where `recover` looks."""
        if anchor not in self._folders:
            recover(anchor)
            self._folders[anchor] = self._new_folder(anchor)
        self._count += 1
        return self._folders[anchor] / f"{_HIDDEN}{self._count}{suffix}"

    def add(self, anchor: Path, source: Path | None, target: Path) -> None:
        """Have `target` replaced by `source`, which is in the scratch of `anchor`, or removed."""
        folder = self._folders[anchor]
        name = str(source.relative_to(folder)) if source else ""
        move = _Move(folder, name, str(target.relative_to(folder.parent)), stamp(target))
        self._moves.append(move)

    def _new_folder(self, anchor: Path) -> Path:
        while True:
            folder = anchor.with_name(_prefix(anchor) + secrets.token_hex(6))
            _journal(folder).touch(exist_ok=False)
            # Until it is locked, another writer may take it for a leftover.
            with suppress(FileNotFoundError, BlockingIOError):
                self._locks.enter_context(locked(_journal(folder)))
                if _journal(folder).exists():
                    self._folders[anchor] = folder
                    folder.mkdir()
                    return folder

    def _land(self, label: str) -> None:
        if not self._moves:
            return
        move = self._moves[0]
        try:
            if len(self._moves) == 1 and move.source.is_file() and not label:
                move.source.replace(move.target)
                return
            for folder in self._folders.values():
                rows = [(_relative(m.folder, folder.parent), *m[1:]) for m in self._moves]
                _journal(folder).write_text(json.dumps([label, rows]))
            with ExitStack() as undo:
                self._is_under_way = True
                undo.callback(self._note_if_undone)
                for move in self._moves:
                    move.make(undo)
                undo.pop_all()
            self._is_under_way, self._has_landed = False, True
        except OSError as error:
            raise ForestError(f"cannot write {move.target}: {error.strerror or error}") from error

    def _note_if_undone(self) -> None:
        self._is_under_way = any(move.is_made for move in self._moves)

    def _clear(self) -> None:
        if not self._is_under_way:  # or else the next write must complete it
            _remove(list(self._folders.values()), self._locks, self._has_landed)


_current: ContextVar[Landing | None] = ContextVar("landing", default=None)


@contextmanager
def landing(label: str = "") -> Iterator[Landing]:
    """Let the files that are written in the block land at its end, or at that of an outer one.

    `recover` returns the `label` if it has to complete this.
    """
    if outer := _current.get():
        yield outer
        return
    with ExitStack() as locks:
        token = _current.set(files := Landing(locks))
        try:
            yield files
            files._land(label)
        finally:
            _current.reset(token)
            files._clear()


def recover(anchor: Path) -> list[str]:
    """Complete the killed writes to `anchor` that had begun to land, and clear away all others.

    Return the labels of the completed ones. A writer keeps its journals locked, and the system
    unlocks them however the writer ends. So a journal that can be locked is a leftover.
    """
    labels, names = [], []
    with suppress(OSError):  # a folder may be writable, but not readable
        names = os.listdir(anchor.parent)  # noqa: PTH208 - a series has many files
    prefix = _prefix(anchor)
    for path in (anchor.with_name(name) for name in names if name.startswith(prefix)):
        with ExitStack() as locks:
            try:
                locks.enter_context(locked(path))
            except OSError:  # it is in use, or a folder, which goes with its journal
                continue
            if path.suffix == _JOURNAL:
                labels += _complete(path.with_suffix(""), locks)
            else:  # a temporary file, as earlier releases left them
                locks.close()
                path.unlink(missing_ok=True)
    return labels


def _complete(folder: Path, locks: ExitStack) -> list[str]:
    """Deal with a leftover `folder` and its fellows. Return its label if all has landed now."""
    label, moves = _read_journal(folder)
    has_begun = any(move.is_made for move in moves)
    due = [move for move in moves if has_begun and not move.is_made]
    # Whatever was put there since is newer than these.
    changed = [move for move in due if stamp(move.target) not in (move.former, "")]
    for move in (move for move in due if move not in changed):
        try:
            move.make(ExitStack())
        except OSError as error:
            raise ForestError(f"cannot write {move.target}: {error.strerror or error}") from error
    _remove(list({folder, *(move.folder for move in moves)}), locks, has_begun)
    if changed:
        names = ", ".join(str(move.target) for move in changed)
        warn(f"an interrupted write was completed except for {names}, which has changed since")
    return [label] if has_begun and not changed else []


def _read_journal(folder: Path) -> tuple[str, list[_Move]]:
    """Return the label and the moves. There are none unless the journal is whole and ours."""
    try:
        label, rows = json.loads(_journal(folder).read_bytes())
        moves = [_Move(Path(os.path.normpath(folder.parent / row[0])), *row[1:]) for row in rows]
        paths = [Path(name) for move in moves for name in (move.name, move.place)]
    except (OSError, ValueError, TypeError, LookupError):
        return "", []
    # A journal may come with someone else's case, and must not reach beyond its own folders.
    stays_inside = not any(path.is_absolute() or ".." in path.parts for path in paths)
    are_hidden = all(m.folder.name.startswith(_HIDDEN) and not m.folder.is_symlink() for m in moves)
    if not (stays_inside and are_hidden):
        return "", []
    return label, [move for move in moves if _journal(move.folder).exists()]


def _remove(folders: list[Path], locks: ExitStack, has_landed: bool) -> None:
    """Remove hidden `folders`. Their journals go last, since those lead `recover` to them."""
    if not has_landed:
        for folder in folders:
            with suppress(OSError):  # with the journal, a removed file would pass for a moved one
                os.truncate(_journal(folder), 0)
    for folder in folders:
        # It leaves in one step, since a part of a former folder would pass for a new one.
        with suppress(OSError):
            folder.rename(folder.with_suffix(".old"))
        shutil.rmtree(folder.with_suffix(".old"), ignore_errors=True)
    locks.close()
    for folder in folders:
        with suppress(OSError):
            _journal(folder).unlink()


def stamp(path: Path) -> str:
    """Return a text that changes when a file does, or an entry of a folder. It is "" for none."""
    with suppress(OSError):
        entries = sorted(path.iterdir()) if path.is_dir() else [path]
        return _digest(repr([(s.st_size, s.st_mtime_ns) for s in map(os.lstat, entries)]))
    return ""


def _linked(file: Path, name: Path) -> bool:
    """Give a `file` a second `name`, and say whether its file system allows that."""
    try:
        os.link(file, name, follow_symlinks=False)
    except (OSError, NotImplementedError):
        return False
    return True


def _relative(path: Path, start: Path) -> str:
    """Return `path` from `start`, so that a project's folder may be moved."""
    try:
        return os.path.relpath(path, start)
    except ValueError:  # on another drive
        return str(path)


def _journal(folder: Path) -> Path:
    return folder.with_name(folder.name + _JOURNAL)


def _prefix(anchor: Path) -> str:
    return f"{_HIDDEN}{_digest(anchor.name)}-"


def _digest(text: str) -> str:
    return hashlib.blake2b(os.fsencode(text), digest_size=6).hexdigest()
