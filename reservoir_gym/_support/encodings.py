"""The encoding of a text file, as people save them."""

import codecs

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """By the file's first bytes. What shows no sign of UTF-16 or UTF-32 is taken for UTF-8."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)  # ASCII in UTF-16 is half zeros
    if marked is None and 8 * max(even, odd) > len(start[:200]):
        return "utf-16-le" if odd > even else "utf-16-be"
    return marked or "utf-8-sig"
