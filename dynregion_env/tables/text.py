"""A file's text, whatever its encoding."""

import codecs
from pathlib import Path

from dynregion_env._checks import InputError, warn

MAX_BYTES = 300_000_000

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path, content: bytes | None = None) -> str:
    """The text, with every line end as a line feed.

    `content` is the file's, if it is already read.
    """
    content = read_bytes(path) if content is None else content
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} is damaged: byte {error.start} is not valid {encoding}."
            ) from None
        # Numbers and column names are the same in every code page, so only the spelling of ids is
        # at stake.
        warn(f"{path} is not UTF-8; reading it as Windows-1252.")
        text = content.decode("cp1252", "surrogateescape").translate(_UNDEFINED_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return (
        text.lstrip("\ufeff")
        .rstrip("\x1a")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


_UNDEFINED_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    # UTF-16 without a mark has a zero in every other byte.
    even = content[0:400:2]
    odd = content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
