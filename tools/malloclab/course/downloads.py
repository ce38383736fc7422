"""Turns a course site's download, or a plain folder, into one submission for each student."""

from __future__ import annotations

import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import filterfalse, islice
from pathlib import Path, PurePath
from typing import NamedTuple

from .. import LabError
from ..base.text import note
from . import unpacking
from .sites import SITES, Student, Top, Upload
from .submissions import Submission, submission_from
from .unpacking import ARCHIVE_ENDING, Entry, has_archive_name, list_zip, reading

PLAIN = "plain"
WRAPPERS_MAX = 3  # folders around a download: the zip's own, and those that unpacking adds


class Handin(NamedTuple):
    students: list[Student]
    submission: Submission


class Download(NamedTuple):
    site: str  # a key of SITES, or PLAIN
    handins: list[Handin]
    earlier_attempts: int

    @property
    def students(self) -> list[Student]:
        return [student for handin in self.handins for student in handin.students]


def top_of(name: str, entries: Iterable[Entry]) -> Top:
    items: dict[str, Entry] = {}
    inside: dict[str, list[Entry]] = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.path):
        first, *rest = entry.path
        items[first] = items.get(first, Entry((first,), is_folder=True)) if rest else entry
        inside[first] += [entry.named(*rest)] if rest else []
    # A folder with .graded in it is an earlier output of `mlab grade`.
    work = [key for key in items if all(one.path[0] != ".graded" for one in inside[key])]
    shown = filterfalse(unpacking.is_clutter, work)
    return Top(name, {key: items[key]._replace(inside=tuple(inside[key])) for key in shown})


@contextmanager
def opened(path: Path, output: Path) -> Iterator[Top]:
    if path.is_dir():
        next(path.iterdir(), None)  # to fail if it cannot be listed
        yield top_of(path.resolve().name, unpacking.list_folder(path, leave_out=output))
        return
    with path.open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise LabError(f"{path} is neither a folder nor a complete zip file")
        with reading(str(path)):
            archive = zipfile.ZipFile(file)
        yield top_of(path.stem, list_zip(archive))


def is_loose_work(entry: Entry) -> bool:
    return entry.is_folder or PurePath(entry.name).suffix.lower() == ".c"


def unclaimed(top: Top, uploads: Sequence[Upload]) -> list[Entry]:
    claimed = {name for upload in uploads for name in upload.claims}
    return [item for name, item in top.items.items() if name not in claimed]


def recognise(top: Top, sites: Sequence[str], is_named: bool) -> tuple[str, list[Upload]]:
    """A site must account for most of the work, so that one odd name does not decide."""
    found = {site: SITES[site].layout(top) for site in sites}
    site = min(found, key=lambda site: len(unclaimed(top, found[site])), default=PLAIN)
    uploads = found.get(site, [])
    others = unclaimed(top, uploads)
    outnumbered = sum(map(is_loose_work, others)) >= len(top.items) - len(others)
    return (site, uploads) if uploads and (is_named or not outnumbered) else (PLAIN, [])


def layers(top: Top) -> Iterator[Top]:
    """The top, and then each folder that is all the work in the one before."""
    yield top
    for _ in range(WRAPPERS_MAX):
        work = list(filter(is_loose_work, top.items.values()))
        if len(work) != 1 or not work[0].inside:
            return
        inner = top_of(work[0].name, work[0].inside)
        archives = filter(has_archive_name, top.items.values())
        if not all(is_unpacked_in(top, one) or is_unpacked_in(inner, one) for one in archives):
            return
        top = inner
        yield top


def is_unpacked_in(top: Top, archive: Entry) -> bool:
    """Whether this is only the archive that the instructor made the files beside it from."""
    same_name = top.items.get(plain_name(archive))
    if same_name and same_name.is_folder:
        return True
    present = {(item.path, item.size) for item in top.items.values()}
    present |= {(item.path + x.path, x.size) for item in top.items.values() for x in item.inside}
    with suppress(LabError), reading(archive.name), archive.open() as file:
        packed = unpacking.files_among(list_zip(zipfile.ZipFile(file)))
        return bool(packed) and all((one.path, one.size) in present for one in packed)
    return False


def plain_name(entry: Entry) -> str:
    if has_archive_name(entry):
        return ARCHIVE_ENDING.sub("", entry.name)
    return entry.name if entry.is_folder else PurePath(entry.name).stem


def plain_uploads(top: Top, items: Sequence[Entry], where: Path) -> list[Upload]:
    """Each C file, folder or archive is a student's, and is named after them."""
    work = []
    for item in items:
        path = where / item.name
        if not is_loose_work(item) and not has_archive_name(item):
            note(f"warning: {path} is neither a C file nor a folder, and is not graded")
        elif has_archive_name(item) and is_unpacked_in(top, item):
            note(f"warning: {path} is not graded, as it has been unpacked beside it")
        else:
            work.append(item)

    # Those who would share a name keep their endings, but an archive never renames a C file.
    uses = Counter(plain_name(entry) for entry in work)
    loose_uses = Counter(plain_name(entry) for entry in work if is_loose_work(entry))
    uploads = []
    for entry in work:
        unique = (loose_uses if is_loose_work(entry) else uses)[plain_name(entry)] == 1
        student = Student(plain_name(entry) if unique else entry.name)
        files = [] if entry.is_link else entry.inside or [entry]
        uploads.append(Upload([student], [], files, f"{entry.name} is a link"))
    return uploads


def latest_attempts(uploads: Sequence[Upload]) -> list[Upload]:
    """A group's attempt counts for those of its members who have no later one.

    Without an id, two of one name may be different people, so both stay.
    """
    seen: set[tuple[str, str]] = set()
    latest = []
    for upload in reversed(uploads):
        if students := [one for one in upload.students if not one.id or one[:2] not in seen]:
            latest.append(upload._replace(students=list(dict.fromkeys(students))))
            seen.update(student[:2] for student in students)
    return sorted(reversed(latest), key=lambda upload: upload.students[0].name.casefold())


def read_handin(upload: Upload) -> Handin:
    name = " and ".join(student.label for student in upload.students)
    if upload.problem and not upload.files:
        return Handin(upload.students, Submission(name, {}, upload.problem, is_lost=upload.is_lost))
    return Handin(upload.students, submission_from(name, upload.files))


def find_uploads(top: Top, path: Path, site: str | None) -> tuple[str, list[Upload]]:
    sites = [name for name in SITES if site in (None, name)]
    for layer in layers(top):
        found, uploads = recognise(layer, sites, is_named=site is not None)
        if uploads:
            return found, uploads + plain_uploads(layer, unclaimed(layer, uploads), path)
    if site and site != PLAIN:
        raise LabError(f"nothing in {path} is named as in a download from {SITES[site].title}")
    if not path.is_dir():  # a plain folder that was zipped whole
        top = next((one for one in islice(layers(top), 1, 2) if "mm.c" not in one.items), top)
    return PLAIN, plain_uploads(top, list(top.items.values()), path)


def read_download(path: Path, output: Path, site: str | None = None) -> Download:
    """`output` is left out if it lies inside. With no `site`, the names tell which it is."""
    with opened(path, output) as top:
        site, uploads = find_uploads(top, path, site)
        if not uploads:
            raise LabError(f"{path} has no C files and no folders")
        latest = latest_attempts(uploads)
        return Download(site, list(map(read_handin, latest)), len(uploads) - len(latest))
