"""Changes some values in a settings file, and leaves its other bytes as they are."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from ..base.encoding import encoding_of
from ..running.settings import spell_setting

# What comes before a value, the value, and the comment after it.
SETTING = re.compile(
    r"""(\s*(\w+)\s*=\s*)("[^"]*"(?=\s*(?:#|$))|'[^']*'(?=\s*(?:#|$))|.*?)(\s+#.*|\s*)"""
)
LINE_END = re.compile("(\r\n|[\r\n\x85\u2028\u2029])")


def moved(value: str, old_folder: Path, new_folder: Path) -> str:
    """A `traces` line names its path from the file's folder, and must lead to the same place."""
    path = value[1:-1] if value[:1] in "\"'" and value[-1:] == value[:1] else value
    if os.path.isabs(path) or old_folder.resolve() == new_folder.resolve():
        return value
    return spell_setting(os.path.relpath((old_folder / path).resolve(), new_folder.resolve()))


def with_values(
    data: bytes, values: Mapping[str, str], old_folder: Path, new_folder: Path
) -> bytes:
    """The file as it should stand in `new_folder`. A setting that it lacks is added at its end."""
    encoding = encoding_of(data), "surrogateescape"
    pieces = LINE_END.split(data.decode(*encoding))  # lines, and the ends between them
    missing = dict(values)
    for i in range(0, len(pieces), 2):
        found = SETTING.fullmatch(pieces[i])
        if found:
            before, name, old, after = found.groups()
            if name.lower().endswith("traces"):
                new = moved(old, old_folder, new_folder)
            else:
                new = missing.pop(name.lower(), old)
            if "#" in after and new != old:  # the comment stays in its column
                after = after.lstrip().rjust(len(old + after) - len(new))
                after = after if after.startswith(" ") else f" {after}"
            pieces[i] = before + new + after

    end = pieces[1] if len(pieces) > 1 else "\n"
    if missing:
        pieces.append(end if pieces[-1] else "")
        pieces += [f"{name} = {value}{end}" for name, value in missing.items()]
    return "".join(pieces).encode(*encoding)
