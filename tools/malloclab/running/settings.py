"""The settings that a command runs under: a file, or a course's folder that is turned into one.

The build gives the file's path to the driver, which then uses it in place of course.conf. So
whatever runs that driver has the settings, and no command needs to pass them on.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from .. import ROOT
from ..base.encoding import to_text
from ..base.files import write_file
from ..base.text import note
from .cache import cache_folder, digest
from .folder import read_folder

# What --settings named.
chosen: Path | None = None


def spell_setting(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and re.search(r"""^[\s"'#]|\s#|\s$""", value):
        return f"'{value}'" if '"' in value else f'"{value}"'
    return "none" if value is None else str(value)


def settings_text(settings: Mapping[str, object]) -> str:
    """A list gives a line for each item."""
    return "".join(
        f"{name} = {spell_setting(item)}\n"
        for name, value in settings.items()
        for item in (value if isinstance(value, list) else [value])
    )


def cached_file(text: str, ending: str = ".conf") -> Path:
    path = cache_folder() / f"text-{digest(text)}{ending}"
    if not path.exists():
        write_file(path, text)
    return path


def course_file() -> Path | None:
    return chosen or next(ROOT.glob("course.conf"), None)


def value_in(path: Path | None, name: str) -> str:
    """For what the build must know before there is a driver to ask. "" if it is not set."""
    text = to_text(path.read_bytes()) if path and path.is_file() else ""
    found = (re.match(rf"(?i)\s*{name}\s*=\W*(\w+)", line) for line in text.splitlines())
    return ["", *(setting[1] for setting in found if setting)][-1]


def choose(path: Path | None) -> Path | None:
    """Gives what --settings named to every SPEC, as a file that can be read again and again."""
    global chosen
    if path and path.is_dir():
        folder = read_folder(path, needs_allocator=False)
        note(f"settings from {path}: {folder.about_traces}; {folder.score['score_note']}")
        path = cached_file(settings_text(folder.all_settings()))
    elif path and not path.is_file():  # a pipe
        path = cached_file(to_text(path.read_bytes()))
    chosen = path and path.absolute()
    return path
