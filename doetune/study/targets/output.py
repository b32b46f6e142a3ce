"""Finding a command's result in output of any length, in bounded memory."""

import json
import os
import queue
import re
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import IO, Any

_NUMBER = r"[-+]?(?:[0-9.][0-9.eE+-]*|(?i:nan|inf|infinity))"
_RESULT_LINE = re.compile(rf"\n[ \t]*(\{{[^\n]*\}}|{_NUMBER})[ \t]*(?=\n)".encode())
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[mK]|\xef\xbb\xbf")
_LONGEST_LINE = 1 << 20  # bytes; a longer line is no result
_LONGEST_MATCH = 1 << 13  # bytes that are searched again with the next ones, since a match may span lines
_SHOWN = 1500  # bytes at the end: a solver's closing statistics
_CHUNK = 1 << 16  # what a pipe holds
_POLL_SECONDS = 0.01  # the longest that a command's end goes unnoticed


class Output:
    """The last line of a stream that is a number or a JSON object, and the last match of each pattern."""

    def __init__(self, patterns: Mapping[str, str] | None = None) -> None:
        self.result: Any = None
        self.matches: dict[str, str] = {}
        self._patterns = {name: re.compile(pattern, re.MULTILINE) for name, pattern in (patterns or {}).items()}
        self._end = self._searched = b""
        self._start = 0  # 1 once the beginning is dropped, so that \A matches no more
        self._unfinished = b"\n"  # from the last line break on; without that break once the line is too long

    @property
    def end(self) -> str:
        """The last lines, for a message."""
        text = _COLOUR.sub(b"", self._end).decode(errors="replace")
        return (text.partition("\n")[2].strip() if len(self._end) == _SHOWN else "") or text.strip()

    def read(self, stream: IO[bytes], copy_to: int | None = None) -> None:
        """Read to the stream's end. `copy_to` is a file descriptor that gets the bytes too."""
        with stream:
            while chunk := stream.read(_CHUNK):
                if copy_to is not None:
                    with suppress(OSError):
                        os.write(copy_to, chunk)
                self._take(chunk)
        self.finish()

    def finish(self) -> None:
        """Take a last line that has no line break."""
        self._scan(self._unfinished + b"\n")
        self._unfinished = b"\n"

    def _take(self, chunk: bytes) -> None:
        split_break = self._end.endswith(b"\r") and chunk.startswith(b"\n")
        self._end = (self._end + chunk[-_SHOWN:])[-_SHOWN:]
        if b"\r" in chunk or split_break:
            chunk = chunk[split_break:].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        text = self._unfinished + chunk
        cut = text.rfind(b"\n")
        if cut > 0:
            self._scan(text[: cut + 1])
        self._unfinished = text[cut:] if cut >= 0 and len(text) - cut <= _LONGEST_LINE else b""

    def _scan(self, lines: bytes) -> None:
        if b"\x1b" in lines or b"\xef" in lines:
            lines = _COLOUR.sub(b"", lines)
        if self._patterns:
            self._search(lines.removeprefix(b"\n"))
        for line in reversed(_RESULT_LINE.findall(lines)):
            with suppress(ValueError, RecursionError):
                self.result = json.loads(line.decode(errors="replace")) if line.startswith(b"{") else float(line)
                return

    def _search(self, lines: bytes) -> None:
        lines = self._searched + lines
        text = lines.decode(errors="replace")
        for name, pattern in self._patterns.items():
            for match in deque(pattern.finditer(text, self._start), maxlen=1):
                self.matches[name] = match[pattern.groups] or ""
        if len(lines) > _LONGEST_MATCH:
            lines, self._start = b"\n" + lines[-_LONGEST_MATCH:].partition(b"\n")[2], 1
        self._searched = lines

    def suggested_pattern(self, response: str) -> str | None:
        """A pattern for the last line in which the response's name stands before a number."""
        name = r"[ _-]".join(map(re.escape, re.split(r"[ _-]", response)))
        found = re.findall(rf"(?i)\b({name})[ \t]*([:=]?)[ \t]*[-+]?\.?[0-9]", self.end)
        if not found:
            return None
        label, mark = found[-1]
        return re.escape(label).replace("\\ ", " ") + (rf"\s*{mark}\s*" if mark else r"\s+") + "([-+.0-9eE]+)"


class StepOutput(Output):
    """The steps in a stream. One is complete once each pattern has matched a line, and a result has come if needed."""

    def __init__(self, patterns: Mapping[str, str], needs_result: bool) -> None:
        super().__init__(patterns)
        self._new_step, self._needs_result = partial(Output, patterns), needs_result
        self._step = self._new_step()
        self._steps: queue.SimpleQueue[Output] = queue.SimpleQueue()

    def follow(self, process: "subprocess.Popen[bytes]", drain: float) -> Iterator[Output]:
        """Each step as it is printed. After the process has ended, its output is awaited for `drain` seconds."""
        reader = threading.Thread(target=self.read, args=(process.stdout,), daemon=True)
        reader.start()
        while process.poll() is None:
            with suppress(queue.Empty):
                yield self._steps.get(timeout=_POLL_SECONDS)
        reader.join(drain)
        while not self._steps.empty():
            yield self._steps.get()

    def _scan(self, lines: bytes) -> None:
        super()._scan(lines)
        for line in lines.strip(b"\n").split(b"\n"):
            step, step._searched = self._step, b""
            step._scan(b"\n" + line + b"\n")
            if len(step.matches) == len(self._patterns) and (step.result is not None or not self._needs_result):
                self._steps.put(step)
                self._step = self._new_step()


def number_in(text: str) -> float | None:
    """What a pattern caught, as a number. Fortran's 1.5D-3 is one, and so is a number before a full stop."""
    for spelling in (text, re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9])", "e", text.strip().rstrip(".,;"))):
        with suppress(ValueError):
            return float(spelling)
    return None
