"""Digests of the data that a target depends on, each under the name by which its user knows it."""

import hashlib
import time
from collections.abc import Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from types import MethodType
from typing import Any, NamedTuple

from doetune.fingerprint import PYTHON, file_digest
from doetune.study.inputs.parts import MAX_PATHS, UNREADABLE, File, Kind, Loose, Node, Part, take_apart

_NAMES_IN_CODE, _NAMES_IN_DATA = 5000, 40  # for one value, so that the stored digests stay small beside the runs
_MAX_VALUES, _MAX_DEPTH = 200_000, 100  # a few seconds of work, and within Python's stack; the rest is unreadable
_MAX_FILE_BYTES = 1 << 31  # likewise; of further files only the ends, the size and the date are read
_MAX_NAMED_DEPTH = 12  # a longer name helps nobody
_END_BYTES = 1 << 16  # one read of a disk


class Mark(NamedTuple):
    digest: str
    context: str
    """Where this differs too, another digest does not prove that the data changed."""
    kind: Kind
    written: str = ""
    """When its files were last written, by which those that the runs write are told."""


class Marker:
    """Reads a file again only once it has been written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[tuple[Path, int, int], Node] = {}
        self._file_bytes = 0
        self._whole: dict[Hashable, Mark] = {}
        self._nodes: dict[Hashable, tuple[Any, Node]] = {}  # the value is kept so that its id is not used again

    def marks(self, values: Iterable[Part]) -> dict[str, Mark]:
        marks: dict[str, Mark] = {}
        for label, value in values:
            quota = _NAMES_IN_CODE if self._node(value).kind == "code" else _NAMES_IN_DATA
            marks.update(self._named(label, "", value, quota, frozenset()))
        self._whole, self._nodes = {}, {}
        return marks

    def _named(
        self, label: str, place: str, value: Any, quota: int, outer: frozenset[Hashable]
    ) -> Iterator[tuple[str, Mark]]:
        """A mark for each part that has a label, as far as the `quota` of names goes; then one for the whole."""
        node, name = self._node(value), f"{label}{place}"
        if _identity(value) in outer:
            return
        sharing = sum(node.kind != "code" or bool(self._node(part.value).parts) for part in node.parts)
        if not all(part.label for part in node.parts) or sharing > max(quota, 1) or len(outer) > _MAX_NAMED_DEPTH:
            mark = self._of_whole(value)
            yield name, mark._replace(context=_digest([mark.context, "whole"]))
            return
        yield name, self._of_node(node._replace(parts=()), value)
        for part in node.parts:
            inner = (label + part.label, place) if part.label[0] in ".[" else (part.label, f" in {name}")
            if node.kind == "plain":  # a path, whose file keeps its name when the path changes
                inner = "the file named by " + label, place
            yield from self._named(*inner, part.value, quota // max(sharing, 1), outer | {_identity(value)})

    def _of_whole(self, value: Any, depth: int = 0) -> Mark:
        if (key := _identity(value)) not in self._whole:
            self._whole[key] = Mark("a circle", "", "code")
            self._whole[key] = self._of_node(self._node(value) if depth < _MAX_DEPTH else _beyond(), value, depth)
        return self._whole[key]

    def _of_node(self, node: Node, value: Any, depth: int = 0) -> Mark:
        marks = [self._of_whole(part.value, depth + 1) for part in node.parts]
        marks = sorted(marks) if node.unordered else marks
        digest = _digest([node.head, *(part.label for part in node.parts), *(mark.digest for mark in marks)])
        context = digest if isinstance(value, Loose) else _digest([node.context, *_each(m.context for m in marks)])
        kinds = {mark.kind for mark in marks}
        kind: Kind = "unreadable" if "unreadable" in kinds else "data" if {"data", "file"} & kinds else node.kind
        written = str(_stamp(value.path)) if isinstance(value, File) else _digest(_each(m.written for m in marks))
        return Mark(digest, context, kind, written)

    def _node(self, value: Any) -> Node:
        if (key := _identity(value)) not in self._nodes:
            try:
                if len(self._nodes) > _MAX_VALUES:
                    node = _beyond()
                elif isinstance(value, Loose):
                    node = Node("", parts=[Part("", value.value)])
                elif isinstance(value, File):
                    node = self._file(value.path)
                else:
                    node = take_apart(value, self._folder if len(self._nodes) < 2 * MAX_PATHS else None)
            except Exception:  # the user's objects may raise anything when they are looked at
                node = UNREADABLE
            self._nodes[key] = value, node
        return self._nodes[key][1]

    def _file(self, path: Path) -> Node:
        size, written = _stamp(path)
        if (key := (path, size, written)) not in self._files:
            self._files[key] = self._read(path, size, written)
        return self._files[key]

    def _read(self, path: Path, size: int, written: int) -> Node:
        if size <= 2 * _END_BYTES or self._file_bytes + size <= _MAX_FILE_BYTES:
            self._file_bytes += size
            digest = file_digest(path)
            return Node(digest, "file", context=PYTHON if path.suffix == ".py" else "") if digest else UNREADABLE
        with path.open("rb") as file:
            ends = file.read(_END_BYTES)
            file.seek(-_END_BYTES, 2)
            ends += file.read()
        return Node(_digest([ends, str(size)]), "file", [Part("the date", Loose(written))], "ends")


def _beyond() -> Node:
    """Its context is new each time, since where the reading stops may shift with what comes before."""
    return UNREADABLE._replace(context=str(time.time_ns()))


def _identity(value: Any) -> Hashable:
    """A method is a new object each time that it is looked up."""
    return (id(value.__func__), id(value.__self__)) if isinstance(value, MethodType) else id(value)


def _stamp(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _each(texts: Iterable[str]) -> list[str]:
    return sorted(set(texts) - {""})


def _digest(pieces: Sequence[str | bytes]) -> str:
    """Empty for nothing, so that a list of plain values has no more context than one."""
    if not any(pieces):
        return ""
    encoded = (piece if isinstance(piece, bytes) else piece.encode("utf-8", "backslashreplace") for piece in pieces)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:16]
