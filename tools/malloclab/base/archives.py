"""Archives of a folder that say nothing about who made them, or where."""

from __future__ import annotations

import tarfile
import zipfile
from pathlib import Path


def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def write_tar(folder: Path, name_inside: str, path: Path, compressed: bool) -> None:
    with tarfile.open(path, "w:gz" if compressed else "w") as archive:
        archive.add(folder, name_inside, filter=anonymous)


def write_zip(folder: Path, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder))
