"""Reading the user's files within the size limits, and decoding their text."""

import codecs
import gzip
import zlib
from pathlib import Path

from pyomo_rsa.errors import RSAError

MEGABYTE = 1_000_000
MODEL_LIMIT = 200 * MEGABYTE
RANGES_LIMIT = 20 * MEGABYTE

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        if path.stat().st_size > limit:
            raise _too_large(path, "is larger than", limit)
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RSAError(f"'{path}' is a damaged gzip file: {error}.") from None
    except OSError as error:
        raise RSAError(f"Cannot read '{path}': {error.strerror}.") from None
    if len(data) > limit:
        raise _too_large(path, "unpacks to more than" if packed else "is larger than", limit)
    return data


def _too_large(path: Path, verb: str, limit: int) -> RSAError:
    return RSAError(f"'{path}' {verb} the limit of {limit / MEGABYTE:g} MB.")


def decode(data: bytes, encoding: str) -> str:
    """The text, with Unix line ends and without a DOS end-of-file mark."""
    text = data.decode(encoding).removeprefix("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unicode_text(data: bytes) -> str | None:
    """The text of a file in any Unicode encoding; None if it is in a legacy code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Unmarked UTF-16 shows in the zero byte beside each ASCII character.
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        wide = max(even, odd) > len(data[:400]) / 8
        encoding = "utf-8" if not wide else "utf-16-le" if odd > even else "utf-16-be"
    try:
        return decode(data, encoding)
    except UnicodeDecodeError:
        return None
