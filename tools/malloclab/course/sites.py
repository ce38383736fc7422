"""How each course site lays out its download: whose files are which, and their own names.

A layout is a function from the names at the top of a download, each with what it holds, to the
uploads that it finds there. Each upload lists its names in `claims`, and the site that claims the
most names is taken for the download's. To add a site, write its layout and add a row to SITES.
"""

from __future__ import annotations

import os
import re
from base64 import b64decode
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

from .. import LabError
from ..base.encoding import require_package, to_text
from .submissions import holds_allocator
from .unpacking import Entry, as_its_content, files_among, has_archive_name, member_path, reading

RECEIPT_BYTES_MAX = 1 << 20
METADATA = "submission_metadata.yml"
METADATA_BYTES_MAX = 1 << 30  # it holds the autograder's output for every attempt


class Student(NamedTuple):
    name: str
    id: str = ""  # the site's own
    late: bool | None = None  # None where the site does not say
    email: str = ""
    time: str = ""  # of the attempt, in ISO 8601; without an offset it is the site's local time
    days_late: int | None = None  # where the site counts them itself

    @property
    def label(self) -> str:
        return self.name if self.id in self.name else f"{self.name} ({self.id})"


@dataclass
class Upload:
    """One attempt, by one student or a group."""

    students: list[Student]
    claims: list[str] = field(default_factory=list)  # the names at the top that belong to it
    files: list[Entry] = field(default_factory=list)  # under the names that the student gave them
    attempt: float = 0  # greater is later
    time: datetime | None = None
    problem: str = ""
    is_lost: bool = False  # the problem is the download's, and not the student's


class Item(NamedTuple):
    """A name at the top of a download."""

    entry: Entry
    inside: list[Entry]  # for a folder, with paths that start below it

    def files(self, own_name: str | None) -> list[Entry]:
        """For a site that may give each student a folder, or put their name before each file's."""
        return self.inside if self.entry.is_folder else [self.entry.named(own_name or "file")]


class Top(NamedTuple):
    name: str  # of the folder or zip itself
    items: dict[str, Item]

    def matching(self, pattern: re.Pattern[str]) -> Iterator[tuple[re.Match[str], Item]]:
        for name, item in self.items.items():
            if found := pattern.fullmatch(name):
                yield found, item

    def files_matching(self, pattern: re.Pattern[str]) -> list[tuple[re.Match[str], Entry]]:
        matches = self.matching(pattern)
        return [(found, item.entry) for found, item in matches if not item.entry.is_folder]


def shared_start(names: Iterable[str], separator: str) -> list[str]:
    """The words that all the names start with."""
    return list(os.path.commonprefix([name.split(separator) for name in names]))


# lastfirst[_LATE]_USERID_FILEID_mm.c, or [LATE_]anon_ID_FILEID_mm.c. A group's name stands in place
# of a student's, and may end in a small number.
CANVAS = re.compile(
    r"(?:(?P<late_anonymous>LATE_)?anon_(?P<anonymous>[A-Za-z0-9]+)"
    r"|(?P<name>[^A-Z.\s]*?(?:_\d\d?(?=_\d+_\d+_))?)(?P<late>_LATE|_late)?_(?P<user>[1-9]\d*))"
    r"_(?:(?P<file_id>[1-9]\d*)_(?P<file>.+)|(?P<entry>text|link)\.html)",
    re.ASCII,
)
# A name that was uploaded before gains a number, and from the ninth time a UUID: lab-2.tar.gz.
UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
CANVAS_REPEAT = re.compile(rf"(?<=.)-(?:{UUID}|\d+)(?=(?:\.[A-Za-z]\w*)*$)")


def canvas_student(found: re.Match[str]) -> Student:
    late = bool(found["late"] or found["late_anonymous"])
    if found["anonymous"]:
        return Student(f"anon_{found['anonymous']}", found["anonymous"], late)
    return Student(found["name"] or found["user"], found["user"], late)


def possible_names(name: str) -> list[str]:
    """Each has one repeat number fewer. Any of the numbers may be the student's own."""
    shorter = CANVAS_REPEAT.sub("", name)
    return [name] if shorter == name else [name, *possible_names(shorter)]


def canvas_upload(matches: Sequence[tuple[re.Match[str], Entry]]) -> Upload:
    """Of two files with one name, the one with the greater id was uploaded later, and gets it."""
    latest_first = sorted(matches, key=lambda match: -int(match[0]["file_id"] or 0))
    files: dict[str, Entry] = {}
    for found, entry in latest_first:
        if name := found["file"]:
            *longer, shortest = possible_names(name)
            names = [shortest]
            if name.endswith(".h"):
                names += [one for one in longer if not re.search(UUID, one)]
            elif shortest in files and not (name.lower().endswith(".c") or has_archive_name(entry)):
                names = [entry.name]  # trace-1.rep and trace-2.rep may be two different files
            files = {**dict.fromkeys(names, entry), **files}
    last = latest_first[0][0]
    return Upload(
        [canvas_student(last)],
        [entry.name for _, entry in matches],
        [entry.named(name) for name, entry in files.items()],
        problem="" if files else f"it is a {last['entry']} entry, with no file",
    )


def canvas(top: Top) -> list[Upload]:
    people = defaultdict(list)
    for found, entry in top.files_matching(CANVAS):
        student = canvas_student(found)
        people[student.name, student.id].append((found, entry))
    # Names such as ann_2024_11_mm.c only look like Canvas's: students do not share an id.
    if 2 * len({user for _, user in people}) <= len(people):
        return []
    return [canvas_upload(matches) for matches in people.values()]


# Full Name_PID_assignsubmission_file, as a folder or before a file's name. The default group has
# no number.
MOODLE = re.compile(
    r"(?P<name>.+?)(?:_(?P<number>\d+))?_assignsubmission_(?P<kind>[a-z]+)(?:_(?P<file>.*))?"
)


def moodle(top: Top) -> list[Upload]:
    uploads: dict[Student, Upload] = {}
    for found, item in top.matching(MOODLE):
        student = Student(found["name"], found["number"] or "")
        upload = uploads.setdefault(student, Upload([student]))
        upload.claims.append(item.entry.name)
        if found["kind"] == "file":
            upload.files += item.files(found["file"])
        elif found["kind"] == "onlinetext":
            upload.problem = "it is online text, with no file"
    for upload in uploads.values():
        upload.problem = "" if upload.files else upload.problem
    return list(uploads.values())


# Title_username_attempt_TIME_mm.c, and a receipt that ends TIME.txt. `attempt` may be translated.
BLACKBOARD = re.compile(
    r"(?P<who>.+?_.+?)_[^_]+_(?P<time>\d{4}(?:-\d\d){5})(?:\.txt|_(?P<file>.+))"
)


def read_receipt(files: dict[str, Entry]) -> str:
    """It is the file of an attempt that has no name of its own."""
    with suppress(LabError, KeyError):
        return to_text(files[""].start(RECEIPT_BYTES_MAX))
    return ""


def blackboard_student(who: str, title: Sequence[str], receipts: Iterable[str]) -> Student:
    """Both the title and the username may have underscores, so we look in the receipts."""
    for receipt in receipts:
        found = re.match(r"[^:\n]+: *(.*) \((.+)\)", receipt)
        if found and who.endswith(f"_{found[2]}"):
            return Student(found[1].strip() or found[2], found[2])
    words = who.split("_")
    username = "_".join(words[min(len(title), len(words) - 1) :])
    return Student(username, username)


def blackboard_upload(student: Student, time: str, files: dict[str, Entry]) -> Upload:
    """Blackboard replaces spaces and other signs in a name. The receipt has the original."""
    pairs = re.findall(
        r"(?m)^[ \t]*Original filename: (.+?)\r?\n\s*Filename: (.+?)\r?$", read_receipt(files)
    )
    original = {stored: member_path(name)[-1:] for name, stored in pairs}
    restored = [one.named(*original.get(one.name) or [name]) for name, one in files.items() if name]
    claims = [entry.name for entry in files.values()]
    upload = Upload([student], claims, restored, attempt=int(time.replace("-", "")))
    upload.problem = "" if restored else f"the latest attempt, of {time}, has no file"
    with suppress(ValueError):
        upload.time = datetime.strptime(time, "%Y-%m-%d-%H-%M-%S")
    return upload


def blackboard(top: Top) -> list[Upload]:
    people: dict[str, dict[str, dict[str, Entry]]] = defaultdict(lambda: defaultdict(dict))
    for found, entry in top.files_matching(BLACKBOARD):
        people[found["who"]][found["time"]][found["file"] or ""] = entry
    title = shared_start(people, "_")
    uploads = []
    for who, attempts in people.items():
        student = blackboard_student(who, title, map(read_receipt, attempts.values()))
        uploads += [blackboard_upload(student, time, files) for time, files in attempts.items()]
    return uploads


# 1234-567 - Full Name - Sep 24, 2024 926 PM, as a folder or before " - mm.c". The numbers are in
# no gradebook, and the time is in the teacher's language.
BRIGHTSPACE = re.compile(
    r"(?P<number>\d+-\d+) - (?P<name>.+?) ?- "
    r"(?P<time>(?:(?! - ).)*20\d\d(?:(?! - ).)*\s\d\d?\D?\d\d(?:(?! - )\D)*)(?: - (?P<file>.+))?"
)


def brightspace_time(time: str) -> datetime:
    """Months are cut to three letters. A day such as 3-4-2024 could be either of two."""
    words = re.sub(r"(?<=[A-Z]{3})[A-Z]+|[,.]", "", time.upper())
    words = re.sub(r"\s(\d\d?)\D?(\d\d)\s?([AP]M)?$", r" \1:\2\3", words)
    for day, hour in product(("%b %d %Y", "%d %b %Y", "%Y-%m-%d"), ("%I:%M%p", "%H:%M")):
        with suppress(ValueError):
            return datetime.strptime(words, f"{day} {hour}")
    raise LabError(
        f"the time `{time}` cannot be read, so the latest upload is not known; download again with"
        " dates in English, or leave just one of this student's uploads"
    )


def latest_files(uploads: dict[str, list[Entry]]) -> list[Entry]:
    """An upload may be just a write-up or one fixed file, so each is laid over those before it."""
    times = sorted(uploads, key=brightspace_time, reverse=True) if len(uploads) > 1 else uploads
    files: dict[tuple[str, ...], Entry] = {}
    has_one = False
    for time in times:
        allocators = list(filter(holds_allocator, files_among(uploads[time])))
        for file in uploads[time]:
            if not (has_one and file in allocators):
                files.setdefault(file.path, file)
        if not has_one and allocators and all(map(has_archive_name, allocators)):
            break  # an archive is complete in itself
        has_one = has_one or bool(allocators)
    return list(files.values())


def brightspace(top: Top) -> list[Upload]:
    """Students get no id, so that a gradebook finds them by name, unless two share a name."""
    people = defaultdict(list)
    for found, item in top.matching(BRIGHTSPACE):
        people[found["name"], found["number"]].append((found, item))
    name_counts = Counter(name for name, _ in people)
    uploads = []
    for (name, number), matches in people.items():
        upload = Upload([Student(name, number if name_counts[name] > 1 else "")], ["index.html"])
        by_time: dict[str, list[Entry]] = defaultdict(list)
        for found, item in matches:
            upload.claims.append(item.entry.name)
            by_time[found["time"]] += item.files(found["file"])
        try:
            upload.time = max(map(brightspace_time, by_time))
        except LabError as error:
            if len(by_time) > 1:
                upload.problem, upload.is_lost = str(error), True
        upload.files = [] if upload.is_lost else latest_files(by_time)
        uploads.append(upload)
    return uploads


def read_metadata(entry: Entry) -> dict[str, Any]:
    """Every value stays a string, so that an id keeps its zeros."""
    yaml = require_package("yaml", "to read a download from Gradescope")
    loader = type("Loader", (getattr(yaml, "CBaseLoader", yaml.BaseLoader),), {})
    for tag in ("!binary", "tag:yaml.org,2002:binary"):  # as Ruby may write a name with accents
        yaml.add_constructor(tag, lambda _, node: to_text(b64decode(node.value)), loader)
    return dict(yaml.load(to_text(entry.read(METADATA_BYTES_MAX)), loader) or {})


def gradescope_upload(folder: str, record: dict[str, Any]) -> Upload:
    students = []
    for person in record.get(":submitters") or []:
        name, sid, email = (person.get(key, "") for key in (":name", ":sid", ":email"))
        students.append(Student(name or email or folder, sid or email, email=email))
    upload = Upload(students or [Student(folder)], [METADATA, folder])
    with suppress(ValueError):
        time = re.sub(r"\.\d+", "", str(record.get(":created_at")))
        upload.time = datetime.strptime(time, "%Y-%m-%d %H:%M:%S %z")
        upload.attempt = upload.time.timestamp()
    return upload


def gradescope(top: Top) -> list[Upload]:
    if METADATA not in top.items:
        return []
    with reading(METADATA):
        records = read_metadata(top.items[METADATA].entry)
        uploads = [gradescope_upload(*pair) for pair in records.items()]
    for folder, upload in zip(records, uploads):
        if folder in top.items:
            upload.files = top.items[folder].inside or [top.items[folder].entry]
        else:
            upload.problem, upload.is_lost = f"the download has no folder {folder}", True
    return uploads


# EMAIL_VERSION_handin.c. Autolab puts the email before the last two words of the stored name,
# which is VERSION_handin.c, or in older storage EMAIL_VERSION_handin.c.
EMAIL = r"(?P<email>[^@\s]+@[^@\s_]+)"
AUTOLAB = re.compile(rf"{EMAIL}_(?:(?P=email)_)?(?P<version>\d+)_(?P<file>.+)")
AUTOLAB_LONG_HANDIN = re.compile(rf"(?P<version>\d+)_{EMAIL}_(?P<file>[^_]+_[^_]+)")


def autolab(top: Top) -> list[Upload]:
    matches = top.files_matching(AUTOLAB_LONG_HANDIN) + top.files_matching(AUTOLAB)
    uploads: dict[tuple[str, int], Upload] = {}
    for found, entry in {entry.name: (found, entry) for found, entry in matches}.values():
        email, version = found["email"], int(found["version"])
        new = Upload([Student(email, email, email=email)], attempt=version)
        upload = uploads.setdefault((email, version), new)
        upload.claims.append(entry.name)
        upload.files.append(as_its_content(entry.named(found["file"].replace(f"{email}_", ""))))
    return list(uploads.values())


def assignment_of(top: Top, checkouts: Sequence[str]) -> str:
    """Both it and a username may have hyphens. `gh classroom clone` names the folder after it."""
    named = top.name.removesuffix("-submissions")
    if named != top.name and any(name.startswith(f"{named}-") for name in checkouts):
        return named
    ((first, _),) = Counter(name.partition("-")[0] for name in checkouts).most_common(1)
    alike = [name for name in checkouts if name.startswith(f"{first}-")]
    words = shared_start(alike, "-")
    # Among several, a checkout with no username is the starter code.
    return "-".join(words[:-1] if "-".join(words) in alike and len(alike) < 3 else words)


def github_classroom(top: Top) -> list[Upload]:
    checkouts = [
        name
        for name, item in top.items.items()
        if "-" in name and any(entry.path[0] == ".git" for entry in item.inside)
    ]
    prefix = f"{assignment_of(top, checkouts)}-" if checkouts else ""
    users = {name: name.removeprefix(prefix) for name in checkouts if name.startswith(prefix)}
    return [
        Upload([Student(user, user)], [name], top.items[name].inside)
        for name, user in users.items()
    ]


class CourseSite(NamedTuple):
    title: str
    layout: Callable[[Top], list[Upload]]
    # How its students may be found in the gradebook of another site.
    ids_are_logins: bool = True  # or else they are numbers that no other gradebook has
    has_full_names: bool = False  # which are tried if the id finds nobody


# Where two find as much, the earlier wins, so the most distinctive names come first.
SITES = {
    "gradescope": CourseSite("Gradescope", gradescope),
    "moodle": CourseSite("Moodle", moodle, ids_are_logins=False, has_full_names=True),
    "blackboard": CourseSite("Blackboard", blackboard),
    "brightspace": CourseSite("Brightspace", brightspace),
    "autolab": CourseSite("Autolab", autolab),
    "canvas": CourseSite("Canvas", canvas, ids_are_logins=False),
    "github": CourseSite("GitHub Classroom", github_classroom),
}
