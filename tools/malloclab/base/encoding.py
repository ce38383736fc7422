"""A person's file as text, whether an editor saved it as UTF-8, UTF-16 or UTF-32."""

from __future__ import annotations

import json


def encoding_of(start: bytes) -> str:
    """The codec of a file that starts with these bytes. Four are enough.

    JSON has the same rule as C, traces and settings: a byte-order mark or ASCII comes first.
    """
    return json.detect_encoding(start)


def to_text(data: bytes) -> str:
    """Without the byte-order mark. A byte that the encoding does not allow becomes U+FFFD."""
    return data.decode(encoding_of(data), "replace")
