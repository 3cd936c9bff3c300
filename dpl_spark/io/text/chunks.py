"""From a file's bytes to chunks of whole lines that end in LF."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import pyarrow as pa

from dpl_spark.errors import DplSparkError
from dpl_spark.limits import MAX_LINE_BYTES

CHUNK_BYTES = 4 << 20
_PIECE_BYTES = 1 << 18

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "zstd": rb"\x28\xb5\x2f\xfd"}
_BZIP2_END = 0x177245385090
_WIDE_ENCODINGS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"(?:[\t-~]\0){4}",
    "utf-16-be": rb"(?:\0[\t-~]){4}",
}
# Bytes that are not UTF-8, as Python escapes them, to Windows-1252. Its five gaps map as in Latin-1.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def compression_of(start: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)


def ends_as_bzip2(tail: bytes) -> bool:
    """Whether the last 11 bytes hold the mark that ends a stream, which may start at any bit."""
    bits = int.from_bytes(tail, "big") >> 32  # a checksum follows the mark
    return any((bits >> padding) % 2**48 == _BZIP2_END for padding in range(8))


def wide_encoding(start: bytes, asked: str | None) -> str | None:
    """The encoding, if it is one in which a line does not end with the byte LF."""
    marked = next((name for name, mark in _WIDE_ENCODINGS.items() if re.match(mark, start)), None)
    if marked is None and asked is not None and asked.startswith(("utf-16", "utf-32")):
        return asked
    return marked


def unpacked(source: pa.NativeFile, path: str) -> Iterator[bytes]:
    """The content in pieces. Compression goes by the first bytes, since names lie."""
    try:
        with source:
            compression = compression_of(source.read(16))
            source.seek(0)
            stream = pa.CompressedInputStream(source, compression) if compression else source
            while piece := stream.read(_PIECE_BYTES):
                yield piece
    except (OSError, pa.ArrowException) as error:
        raise DplSparkError(f"{path} is truncated or damaged ({error}); copy or download it again") from None


def narrowed(pieces: Iterator[bytes], encoding: str | None, path: str) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8. Other encodings pass unchanged."""
    first = next(pieces, b"")
    wide = wide_encoding(first, encoding)
    if wide is None:
        yield from chain([first], pieces)
        return
    try:
        for text in codecs.iterdecode(chain([first], pieces), wide):
            yield text.encode()
    except UnicodeError as error:
        raise DplSparkError(
            f"{path} is truncated or not {wide} ({error}); check it, or pass --encoding"
        ) from None


def whole_lines(pieces: Iterable[bytes], path: str) -> Iterator[bytes]:
    """Chunks of about `CHUNK_BYTES` that end between rows."""
    held: list[bytes] = []
    size = 0
    for piece in pieces:
        held.append(piece)
        size += len(piece)
        if size >= CHUNK_BYTES and not piece.endswith(b"\r"):  # its LF may be in the next piece
            data = _checked(b"".join(held), path)
            cut = _last_row_end(data)
            held, size = [data[cut:]], len(data) - cut
            if cut:
                yield data[:cut]
    if data := _checked(b"".join(held), path):
        yield data if data.endswith(b"\n") else data + b"\n"


def _checked(data: bytes, path: str) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise DplSparkError(
                f"{path} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes, which begins "
                f"{data[start : start + 60].decode(errors='replace')!r}; write one row to a line"
            )
        start = end + 1
    return data


def _last_row_end(data: bytes) -> int:
    """Before the last line that leaves a quote open, if that row may go on in the next chunk."""
    end = data.rfind(b"\n") + 1
    if b'"' not in data or data.count(b'"', 0, end) % 2 == 0:
        return end
    start = end
    while (quote := data.rfind(b'"', max(0, end - MAX_LINE_BYTES), start)) >= 0:
        start = data.rfind(b"\n", 0, quote) + 1
        if data.count(b'"', start, quote + 1) % 2:
            return start
    return end


def as_utf8(chunk: bytes, encoding: str | None) -> tuple[bytes, int | None]:
    """The chunk as UTF-8 without byte-order marks, and the first line (from 0) that was not in `encoding`.

    With no encoding given, such bytes are read as Windows-1252. With one, they become NUL, a bad row.
    """
    if encoding is not None and encoding.startswith(("utf-16", "utf-32")):
        encoding = "utf-8"  # by now
    if encoding in (None, "utf-8") and chunk.isascii():
        return chunk, None
    line = None
    try:
        text = chunk.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = chunk.count(b"\n", 0, error.start)
        if encoding is None:
            text = chunk.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
        else:
            text = chunk.decode(encoding, "replace").replace("\ufffd", "\0")
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").encode(), line
