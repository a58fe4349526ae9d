"""Reading the user's files within the size limits, and decoding their text."""

import codecs
import gzip
import zlib
from pathlib import Path

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import warn

MEGABYTE = 1_000_000
MODEL_LIMIT = 200 * MEGABYTE
RANGES_LIMIT = 20 * MEGABYTE
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
WORKBOOKS = (b"PK\x03\x04", OLD_OFFICE)  # how such files start

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int, workbook: bool = False) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        if path.stat().st_size > limit:
            raise too_large(path, "is larger than", limit)
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RSAError(f"'{path}' is a damaged gzip file: {error}.") from None
    except OSError as error:
        raise RSAError(f"Cannot read '{path}': {error.strerror}.") from None
    if data.startswith(WORKBOOKS) and not workbook:
        raise RSAError(
            f"'{path}' is a workbook or a zip archive. Unpack it; a table of ranges goes "
            "after --ranges."
        )
    if len(data) > limit:
        raise too_large(path, "unpacks to more than" if packed else "is larger than", limit)
    return data


def too_large(path: Path, verb: str, limit: int) -> RSAError:
    return RSAError(f"'{path}' {verb} the limit of {limit / MEGABYTE:g} MB.")


def decode(data: bytes, encoding: str) -> str:
    """The text, with Unix line ends and without a DOS end-of-file mark."""
    text = data.decode(encoding).removeprefix("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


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


def stated_text(path: Path, data: bytes, encoding: str | None) -> str | None:
    """The text if the file is Unicode or the user has named its encoding, and otherwise None."""
    text = unicode_text(data)
    if text is None and encoding is not None:
        try:
            text = decode(data, encoding)
        except (UnicodeError, LookupError) as error:
            raise RSAError(f"Cannot read '{path}' as {encoding}: {error}.") from None
    if ("\0" in text) if text is not None else (b"\0" in data):
        raise RSAError(f"'{path}' is not a text file. Only gzip compression is read.")
    return text


def model_text(path: Path, encoding: str | None) -> str:
    """The text of a model or data file, in which a wrong code page could only misspell names."""
    data = read_bytes(path, MODEL_LIMIT)
    text = stated_text(path, data, encoding)
    if text is None:
        warn(f"'{path}' is not Unicode, so it is read as Latin-1. If not, give its encoding.")
        text = decode(data, "latin-1")
    return text.replace("\xa0", " ")
