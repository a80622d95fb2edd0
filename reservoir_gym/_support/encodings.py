"""Telling the encoding of a text file from its first bytes."""

import codecs

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200


def encoding_of(start: bytes) -> str:
    """Name a file's codec, given its first bytes: UTF-8, unless they show UTF-16 or UTF-32."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    # In UTF-16, every second byte of ASCII text is zero.
    sample = start[:_SAMPLE_BYTES]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if 8 * max(even_zeros, odd_zeros) > len(sample):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"
