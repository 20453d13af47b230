"""Standard output and error that cannot end a command before its results are written."""

import errno
import io
import sys
from typing import Any, TextIO


class _Pipe(io.FileIO):
    """Drops what is written once its reader has left, as `head` does."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' word for it
                raise
            return len(data)


def keep_output_from_failing() -> None:
    if sys.stdout is sys.__stdout__ and sys.stdout:
        sys.stdout = _forgiving(sys.stdout)
    if sys.stderr is sys.__stderr__ and sys.stderr:
        sys.stderr = _forgiving(sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may have no °
        sys.stdout.reconfigure(errors="replace")


def _forgiving(stream: TextIO) -> TextIO:
    if stream.isatty():
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
