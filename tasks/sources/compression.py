"""Undo a response's Content-Encoding. httpx would take a stream that stops early for a whole one."""

import zlib

ACCEPTED = "gzip, deflate"

_GZIP = zlib.MAX_WBITS | 16
_GZIP_MARK = b"\x1f\x8b"
# Some servers send deflate without its zlib header.
_WINDOW_BITS = {"gzip": [_GZIP], "x-gzip": [_GZIP], "deflate": [zlib.MAX_WBITS, -zlib.MAX_WBITS]}
_NOT_ASKED_FOR = ("br", "zstd", "compress", "x-compress")


def is_compressed(codings: list[str]) -> bool:
    return any(coding in _WINDOW_BITS for coding in codings)


def decompress(content: bytes, codings: list[str], most_bytes: int) -> bytes:
    """It stops once it has over `most_bytes`. Raises EOFError if cut short, and ValueError if unreadable.

    A name that is no compression, such as `identity` or a misplaced `utf-8`, is passed over.
    """
    for coding in reversed(codings):
        if coding in _NOT_ASKED_FOR:
            raise ValueError(f"it is compressed with {coding}, which was not asked for")
        if coding in _WINDOW_BITS and len(content) <= most_bytes:
            content = _inflate_any(content, coding, most_bytes)
    return content


def _inflate_any(content: bytes, coding: str, most_bytes: int) -> bytes:
    for window_bits in _WINDOW_BITS[coding]:
        try:
            return _inflate(content, window_bits, most_bytes)
        except zlib.error:
            continue
    raise ValueError(f"its {coding} compression is damaged")


def _inflate(content: bytes, window_bits: int, most_bytes: int) -> bytes:
    inflated = bytearray()
    while True:
        stream = zlib.decompressobj(window_bits)
        inflated += stream.decompress(content, most_bytes + 1 - len(inflated))
        if len(inflated) > most_bytes:
            return bytes(inflated)
        if not stream.eof:
            raise EOFError
        # A gzip stream may have several members, one after the other.
        content = stream.unused_data
        if not (content and _GZIP_MARK.startswith(content[:2])):
            return bytes(inflated)
