"""Reads who submitted what, and when, from Gradescope's submission_metadata.yml.

The standard library has no YAML, and the file needs little of it. Only keys at these two depths
count, so nothing that a student's program printed, deeper down in `:results:`, can pass for one.

    submission_17:
      :submitters:
      - :name: A Student
        :sid: '0042'
      :created_at: 2024-03-01 10:00:00.000000000 Z
"""

from __future__ import annotations

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from textwrap import dedent
from typing import NamedTuple

KEY = re.compile(r"""^["']?:?([\w.-]+)["']?:(?= |$)""", re.MULTILINE)
ESCAPES = {"n": "\n", "t": "\t", "_": "\xa0"}


class Record(NamedTuple):
    submitters: list[dict[str, str]]  # each has name, sid and email, where known
    created: float


def mapping(text: str) -> Iterator[tuple[str, str]]:
    """Each key that starts a line, and all the text from there to the next."""
    _, *pieces = KEY.split(text)
    return zip(pieces[::2], pieces[1::2])


def nested(value: str) -> str:
    """The lines under a key, moved left by the indent of the first."""
    lines = value.partition("\n")[2].lstrip("\n")
    indent = len(lines) - len(lines.lstrip(" "))
    return re.sub(rf"(?m)^ {{{indent}}}", "", lines)


def unescape(found: re.Match[str]) -> str:
    code = found[1]
    if len(code) == 1:
        return ESCAPES.get(code, code)
    number = int(code[1:], 16)
    return chr(number) if number < 0xD800 or 0xE000 <= number < 0x110000 else "\ufffd"


def scalar(value: str) -> str:
    text = re.sub(r"\s*\n\s*", " ", re.sub(r"(?m)^(\.\.\.|---) *$", "", value)).strip()
    if found := re.fullmatch(r"!!?binary \|-? (.*)", text):
        with suppress(ValueError):
            return base64.b64decode(found[1]).decode("utf-8", "replace")
    text = re.sub(r"^(! |[|>][-+]? )", "", text)
    if re.fullmatch("'.*'", text):
        return text[1:-1].replace("''", "'")
    if re.fullmatch('".*"', text):
        return re.sub(r"\\((?i:x[\da-f]{2})|u[\dA-Fa-f]{4}|U[\dA-Fa-f]{8}|.)", unescape, text[1:-1])
    return "" if text in ("~", "null") else text


def moment(text: str) -> float:
    """0 if it is not a time."""
    found = re.search(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)\S*? ?([+-]\d\d:?\d\d)?\D*$", text)
    if found:
        with suppress(ValueError):
            spelled = f"{found[1]} {found[2]} {found[3] or 'Z'}"
            return datetime.strptime(spelled, "%Y-%m-%d %H:%M:%S %z").timestamp()
    return 0


def read_record(value: str) -> Record:
    fields = dict(mapping(nested(value)))
    items = re.split(r"(?m)^-(?: &\w+)?(?=\s)", nested(fields.get("submitters", "")))[1:]
    submitters = [
        {key: scalar(text) for key, text in mapping(dedent(" " + item))} for item in items
    ]
    return Record(submitters, moment(scalar(fields.get("created_at", ""))))


def read_metadata(data: bytes) -> dict[str, Record]:
    """By the name of the submission's folder."""
    text = data.decode("utf-8-sig", "replace").replace("\r\n", "\n")
    return {folder: read_record(value) for folder, value in mapping(text)}
