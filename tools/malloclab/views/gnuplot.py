"""Draws figures with the scripts in tools/gnuplot, and leaves each script and its data behind."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Union

from .. import ROOT, LabError
from ..base.files import require_program
from ..base.text import visible
from .labels import text_width

Scalar = Union[str, float]
Value = Union[Scalar, Sequence[Scalar]]

LABEL_MAX = 64
WHOLE_MAX = 40  # names up to this long are shown whole
DEFAULTS: dict[str, Value] = {"subtitle": "", "plot_width": 700, "plot_height": 290}


def require_gnuplot() -> str:
    return require_program("gnuplot", "to draw the figures", "gnuplot-nox")


def shortened(label: str, most: int = LABEL_MAX) -> str:
    """Keeps both ends: labels tend to differ in their last knob."""
    label = visible(label)
    return label if len(label) <= most else f"{label[:20]}…{label[21 - most :]}"


def tell_apart(labels: Sequence[str], whole_max: int = WHOLE_MAX) -> tuple[list[str], str]:
    """Long SPECs without the folder, name and knobs that they all have; and what was taken out."""
    if len(labels) < 2 or max(map(len, labels)) <= whole_max:
        return list(labels), ""
    parts = [re.split(r":(?=[A-Z_]+=)", label) for label in labels]
    shared = [part for part in parts[0] if all(part in other for other in parts)]
    folder = ""
    if parts[0][0] not in shared:
        start = os.path.commonprefix([name for name, *_ in parts])
        folder = start[: start.rfind("/") + 1] if start.rfind("/") > 0 else ""
    names = [":".join(p for p in each if p not in shared).removeprefix(folder) for each in parts]
    return [name or "as it is" for name in names], " ".join([folder, ":".join(shared)]).strip()


def subtitle_for(shared: str) -> str:
    return f"In common: {shortened(shared, 2 * LABEL_MAX)}" if shared else ""


def name_variables(labels: Sequence[str]) -> dict[str, Value]:
    """For a figure that has its names in a column of their own."""
    names, shared = tell_apart(labels)
    return {"names": [*map(shortened, names)], "subtitle": subtitle_for(shared)}


def literal(value: Scalar) -> str:
    """gnuplot runs `backticks` and expands @names before it reads octal escapes, never after."""
    if not isinstance(value, str):
        return f"{value:.10g}"
    escaped = re.sub(r"""[`"'\\@$#{}]""", lambda found: f"\\{ord(found[0]):03o}", visible(value))
    return f'"{escaped}"'


def assignment(name: str, value: Value) -> str:
    """An array comes with NAME_width, the pixels that its widest item takes."""
    if isinstance(value, (str, int, float)):
        return f"{name} = {literal(value)}"
    items = (f"{name}[{i}] = {literal(item)}" for i, item in enumerate(value, 1))
    widest = max(text_width(str(item)) for item in value)
    return "\n".join([f"array {name}[{len(value)}]", *items, f"{name}_width = {widest}"])


def draw(
    folder: Path,
    name: str,
    variables: Mapping[str, Value],
    columns: str,
    rows: Iterable[Sequence[float | None]],
    script: str = "",
) -> None:
    """Writes NAME.dat, NAME.gp, NAME.svg and NAME.png. Users' text goes only into `variables`."""
    lines = (" ".join("NaN" if cell is None else literal(cell) for cell in row) for row in rows)
    (folder / f"{name}.dat").write_text("\n".join([f"# {columns}", *lines, ""]))

    parts = [
        f"# Edit this as you like, and draw it again in this folder with: gnuplot {name}.gp",
        *(assignment(*item) for item in {**DEFAULTS, **variables}.items()),
        assignment("figure", name),
        'do for [format in "svg png"] {\nreset',
        *((ROOT / f"tools/gnuplot/{n}.gp").read_text("utf-8") for n in ("style", script or name)),
        "}",
    ]
    run_script(folder, name, parts)


def run_script(folder: Path, name: str, lines: Sequence[str]) -> None:
    """As NAME.gp, in that folder."""
    (folder / f"{name}.gp").write_text("\n".join(["set encoding utf8", *lines]), "utf-8")
    done = subprocess.run(
        [require_gnuplot(), "-d", f"{name}.gp"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode != 0:
        reason = (done.stderr.strip().splitlines() or ["no message"])[-1]
        raise LabError(f"gnuplot could not draw {name}: {reason}")


def byte_unit(largest: float) -> tuple[str, int]:
    units = (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10))
    return next((unit for unit in units if largest >= 4 * unit[1]), ("bytes", 1))
