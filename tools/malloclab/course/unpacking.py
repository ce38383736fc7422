"""Lists the files of a folder, a zip or a tar in one form, trusting none of them.

An archive is read in memory and never extracted, so no name in it can cause a write. Links are
listed, and never followed.
"""

from __future__ import annotations

import importlib
import io
import os
import re
import signal
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, NamedTuple

from .. import LabError, MachineError
from ..base.encoding import to_text

# For all the archives of one submission together. A whole lab folder with its history fits.
UNPACKED_BYTES_MAX = 100 << 20
FILES_MAX = 5000
NESTING_MAX = 3  # an archive in an archive in an archive
FOLDER_DEPTH_MAX = 32

ARCHIVE_ENDING = re.compile(r"(\.tar)?\.(zip|tar|t?gz|t?bz2?|t?xz|7z|rar|zst)$", re.IGNORECASE)
COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
ZIP_START, ZIP_LISTING = (b"PK\x03\x04", b"PK\x05\x06"), b"PK\x01\x02"
OTHER_STARTS = (b"%PDF", b"Rar!", b"7z\xbc\xaf")
ZIP_ENCRYPTED, ZIP_UTF8 = 0x1, 0x800
NAME_BYTES_MAX = 255
TAR_SECONDS_MAX = 5  # of CPU time, to list one; the largest that is allowed takes under 1


class Entry(NamedTuple):
    path: tuple[str, ...]
    size: int = 0
    opener: Callable[[], IO[bytes]] | None = None  # only a regular file has one
    is_folder: bool = False
    is_link: bool = False
    is_unpacked: bool = False  # from an archive that the student made
    inside: Sequence[Entry] = ()  # a folder at the top of a download; their paths start below it

    @property
    def name(self) -> str:
        return self.path[-1]

    def named(self, *path: str) -> Entry:
        return self._replace(path=path)

    def read(self, bytes_max: int) -> bytes:
        if self.size > bytes_max:
            raise LabError(f"{self.name} is larger than {bytes_max >> 20} MiB")
        return self.start(bytes_max)

    def start(self, count: int) -> bytes:
        """If the disk or the site's own zip fails, the student is not at fault."""
        failure = LabError if self.is_unpacked else MachineError
        with reading(self.name, failure), self.open() as file:
            return file.read(min(count, self.size))

    def open(self) -> IO[bytes]:
        if self.opener is None:
            raise LabError(f"{self.name} is a link or not a regular file")
        return self.opener()


@contextmanager
def reading(name: str, failure: type[LabError] = LabError) -> Iterator[None]:
    """The libraries answer damaged input with a dozen kinds of exception."""
    try:
        yield
    except LabError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or "it is damaged"
        raise failure(f"{name} cannot be read: {' '.join(cause.split())}") from error


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def files_among(entries: Iterable[Entry]) -> list[Entry]:
    return [one for one in entries if not one.is_folder and not any(map(is_clutter, one.path))]


def has_archive_name(entry: Entry) -> bool:
    return not entry.is_folder and bool(ARCHIVE_ENDING.search(entry.name))


def is_tar(data: bytes) -> bool:
    with suppress(tarfile.HeaderError):
        return bool(tarfile.TarInfo.frombuf(data[: tarfile.BLOCKSIZE], "utf-8", "replace"))
    return False


def as_its_content(entry: Entry) -> Entry:
    """Named as an archive or as a C file, whichever it is. Autolab gives all uploads one name."""
    with suppress(LabError):
        start = entry.start(tarfile.BLOCKSIZE)
        folder = entry.path[:-1]
        if start.startswith((*ZIP_START, *COMPRESSORS)) or is_tar(start):
            return entry if has_archive_name(entry) else entry.named(*folder, f"{entry.name}.tar")
        is_text = "\0" not in to_text(start)
        if is_text and not start.startswith(OTHER_STARTS) and not entry.name.endswith((".c", ".h")):
            return entry.named(*folder, f"{ARCHIVE_ENDING.sub('', entry.name)}.c")
    return entry


def on_disk(file: Path, *path: str) -> Entry:
    try:
        status = file.lstat()
    except OSError:
        return Entry(path)
    opener = (lambda: file.open("rb")) if stat.S_ISREG(status.st_mode) else None
    return Entry(path, status.st_size, opener, os.path.isdir(file), stat.S_ISLNK(status.st_mode))


def list_folder(folder: Path, leave_out: Path | None = None) -> list[Entry]:
    """A hidden folder is listed, as .git marks a checkout, but what it holds is not."""
    entries = []
    unwanted = leave_out.resolve() if leave_out else None
    for parent, folders, files in os.walk(folder.resolve()):
        above = Path(parent).relative_to(folder.resolve()).parts
        folders[:] = [name for name in folders if Path(parent, name) != unwanted]
        entries += [on_disk(Path(parent, name), *above, name) for name in folders + files]
        deep = len(above) > 2 * FOLDER_DEPTH_MAX  # os.walk would run out of stack in the end
        folders[:] = [name for name in folders if not is_clutter(name) and not deep]
    return sorted(entries, key=lambda entry: entry.path)


def member_path(name: str) -> tuple[str, ...]:
    """Windows separates folders with backslashes. `..` counts as an ordinary folder."""
    parts = (part for part in re.split(r"[/\\]", name.replace("\0", "")) if part not in ("", "."))
    short = (os.fsdecode(os.fsencode(part)[-NAME_BYTES_MAX:]) for part in parts)
    return tuple("__" if part == ".." else part for part in short)


def open_zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & ZIP_ENCRYPTED:
        raise ValueError("its zip needs a password")
    # With the other methods, zipfile inflates a chunk whole, however large it turns out.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("its zip is compressed by an unusual method; only deflate is read")
    return archive.open(member)


def list_zip(archive: zipfile.ZipFile) -> Iterator[Entry]:
    for member in archive.infolist():
        name = member.filename
        if not member.flag_bits & ZIP_UTF8:  # many programs write UTF-8 without saying so
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        is_folder, is_link = name.endswith(("/", "\\")), stat.S_ISLNK(member.external_attr >> 16)
        opener = None if is_folder or is_link else partial(open_zip_member, archive, member)
        if path := member_path(name):
            yield Entry(path, member.file_size, opener, is_folder, is_link)


def send_tar_headers(data: bytes, pipe: Connection) -> None:
    """Sends the headers, or the reason why they cannot be read."""
    signal.setitimer(signal.ITIMER_PROF, TAR_SECONDS_MAX)
    try:
        archive, headers = tarfile.TarFile(fileobj=io.BytesIO(data), encoding="utf-8"), []
        for header in islice(archive, FILES_MAX + 1):
            header.pax_headers = {}  # each has a copy of the archive's, which may be large
            headers.append(header)
        # tarfile takes a bad header for the end.
        is_whole = headers[FILES_MAX:] or not any(data[archive.offset :][: tarfile.BLOCKSIZE])
        pipe.send(headers if is_whole else "it is damaged")
    except Exception as error:
        pipe.send(str(error))


def list_tar(data: bytes) -> Iterator[Entry]:
    """A damaged archive can keep tarfile busy for hours, so it runs in a process with a limit."""
    receiver, sender = Pipe(duplex=False)
    child = get_context("fork").Process(target=send_tar_headers, args=(data, sender))
    headers: list[tarfile.TarInfo] | str = "it takes too long to list"
    with receiver, reading("an archive", MachineError), suppress(EOFError):
        with sender:
            child.start()
        headers = receiver.recv()
    child.join()
    if child.exitcode not in (0, -signal.SIGPROF):
        raise MachineError("the process that lists an archive was killed")
    if isinstance(headers, str):
        raise ValueError(headers)
    for header in headers:
        body = memoryview(data)[header.offset_data :][: header.size]
        opener = partial(io.BytesIO, body) if header.isreg() and not header.issparse() else None
        path = member_path(header.name) or (".",)
        yield Entry(path, len(body), opener, header.isdir(), header.issym() or header.islnk())


class Unpacker:
    """Opens the archives of one submission, which share the limits."""

    def __init__(self) -> None:
        self.bytes_left, self.files_left = UNPACKED_BYTES_MAX, FILES_MAX

    def spend(self, name: str, size: int = 0, files: int = 0) -> None:
        self.bytes_left -= size
        self.files_left -= files
        if self.bytes_left < 0:
            raise LabError(f"{name} is refused: it unpacks to over {UNPACKED_BYTES_MAX >> 20} MiB")
        if self.files_left < 0:
            raise LabError(f"{name} is refused: it holds over {FILES_MAX} files")

    def members(self, name: str, data: bytes) -> Iterator[Entry]:
        """What the file is goes by its first bytes, since students rename archives freely."""
        if data.startswith(ZIP_START):
            self.spend(name, files=data.count(ZIP_LISTING))  # before zipfile lists them all
            archive = zipfile.ZipFile(io.BytesIO(data))
            self.spend(name, size=sum(member.file_size for member in archive.infolist()))
            yield from list_zip(archive)
            return
        module = next((COMPRESSORS[key] for key in COMPRESSORS if data.startswith(key)), None)
        if module:
            # It is imported only now, since some Pythons are built without bz2 or lzma.
            with importlib.import_module(module).open(io.BytesIO(data)) as file:
                data = file.read(max(self.bytes_left, 0) + 1)
        self.spend(name, size=len(data))
        if is_tar(data):
            for member in list_tar(data):
                self.spend(name, files=1)
                yield member
        elif module:  # mm.c.gz
            yield Entry((name.rpartition(".")[0],), len(data), partial(io.BytesIO, data))
        else:
            raise LabError(f"{name} is not a zip or tar archive")

    def unpack(self, archive: Entry) -> list[Entry]:
        """Its files, as if unpacked where it lies. Of two with one name, the later counts."""
        if archive.size > UNPACKED_BYTES_MAX:
            self.spend(archive.name, size=archive.size)
        self.spend(archive.name, files=1)
        with reading(archive.name):
            data = archive.read(UNPACKED_BYTES_MAX)
            members = {member.path: member for member in self.members(archive.name, data)}
        if any(len(path) > FOLDER_DEPTH_MAX for path in members):
            raise LabError(f"{archive.name} is refused: it is over {FOLDER_DEPTH_MAX} folders deep")
        moved = (one.named(*archive.path[:-1], *path) for path, one in members.items())
        return [one._replace(is_unpacked=True) for one in files_among(moved)]
