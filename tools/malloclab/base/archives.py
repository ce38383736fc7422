"""A tar archive of a folder that says nothing about who made it, or where."""

import tarfile
from pathlib import Path


def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def write_tar(folder: Path, name_inside: str, path: Path, compressed: bool) -> None:
    with tarfile.open(path, "w:gz" if compressed else "w") as archive:
        archive.add(folder, name_inside, filter=anonymous)
