"""How each course site lays out its download: whose files are which, and their own names.

A layout is a function from the names at the top of a download, each with what it holds, to the
uploads that it finds there, each student's oldest first. The site whose uploads claim the most
names is taken for the download's. To add a site, write its layout and add a row to SITES.
"""

from __future__ import annotations

import os
import re
from base64 import b64decode
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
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


class Upload(NamedTuple):
    """One attempt, by one student or a group."""

    students: list[Student]
    claims: list[str]  # the names at the top that belong to it
    files: Sequence[Entry]  # under the names that the student gave them
    problem: str = ""  # why it has no files, if it has none
    is_lost: bool = False  # the problem is the download's, and not the student's


# What is at the top of a download, by how a site's pattern matched its name.
Group = dict[re.Match[str], Entry]


class Top(NamedTuple):
    name: str  # of the folder or zip itself
    items: dict[str, Entry]

    def grouped(self, pattern: str, *keys: str, folders: bool = False) -> dict[Any, Group]:
        """The names that match, in groups that have the same text for these keys."""
        groups: dict[tuple[str, ...], Group] = defaultdict(dict)
        for name, entry in self.items.items():
            if (found := re.fullmatch(pattern, name)) and (folders or not entry.is_folder):
                groups[tuple(found[key] or "" for key in keys)][found] = entry
        return groups


def names_in(group: Group) -> list[str]:
    return [entry.name for entry in group.values()]


def own_files(group: Group, key: str, text: str) -> list[Entry]:
    """Of the names with that text for that key. A site may give folders, or long names."""
    return [
        file
        for found, entry in group.items()
        if found[key] == text
        for file in (entry.inside if entry.is_folder else [entry.named(found["file"] or "file")])
    ]


def shared_start(names: Iterable[str], separator: str) -> list[str]:
    """The words that all the names start with."""
    return list(os.path.commonprefix([name.split(separator) for name in names]))


# lastfirst[_LATE]_USERID_FILEID_mm.c, or [LATE_]anon_ID_FILEID_mm.c. A group's name stands in place
# of a student's, and may end in a small number.
CANVAS = (
    r"(?a)(?:(?P<late_anonymous>LATE_)?anon_(?P<anonymous>[A-Za-z0-9]+)"
    r"|(?P<name>[^A-Z.\s]*?(?:_\d\d?(?=_\d+_\d+_))?)(?P<late>_LATE|_late)?_(?P<user>[1-9]\d*))"
    r"_(?:(?P<file_id>[1-9]\d*)_(?P<file>.+)|(?P<entry>text|link)\.html)"
)
# A name that was uploaded before gains a number, and from the ninth time a UUID: lab-2.tar.gz.
UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
CANVAS_REPEAT = re.compile(rf"(?<=.)-(?:{UUID}|\d+)(?=(?:\.[A-Za-z]\w*)*$)")


def possible_names(name: str) -> list[str]:
    """Each has one repeat number fewer. Any of the numbers may be the student's own."""
    shorter = CANVAS_REPEAT.sub("", name)
    return [name] if shorter == name else [name, *possible_names(shorter)]


def canvas_upload(group: Group) -> Upload:
    """Of two files with one name, the one with the greater id was uploaded later, and gets it."""
    latest_first = sorted(group.items(), key=lambda match: -int(match[0]["file_id"] or 0))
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
    name = f"anon_{last['anonymous']}" if last["anonymous"] else last["name"] or last["user"]
    late = bool(last["late"] or last["late_anonymous"])
    students = [Student(name, last["anonymous"] or last["user"], late)]
    named = [entry.named(name) for name, entry in files.items()]
    return Upload(students, names_in(group), named, f"it is a {last['entry']} entry, with no file")


def canvas(top: Top) -> list[Upload]:
    people = top.grouped(CANVAS, "name", "anonymous", "user")
    # Names such as ann_2024_11_mm.c only look like Canvas's: students do not share an id.
    if 2 * len({who[1:] for who in people}) <= len(people):
        return []
    return list(map(canvas_upload, people.values()))


# Full Name_PID_assignsubmission_file, as a folder or before a file's name. The default group has
# no number.
MOODLE = r"(?P<name>.+?)(?:_(?P<number>\d+))?_assignsubmission_(?P<kind>[a-z]+)(?:_(?P<file>.*))?"


def moodle(top: Top) -> list[Upload]:
    uploads = []
    for who, group in top.grouped(MOODLE, "name", "number", folders=True).items():
        is_text = any(found["kind"] == "onlinetext" for found in group)
        files, problem = own_files(group, "kind", "file"), "it is online text, with no file"
        uploads.append(Upload([Student(*who)], names_in(group), files, problem if is_text else ""))
    return uploads


# Title_username_attempt_TIME_mm.c, and a receipt that ends TIME.txt. `attempt` may be translated.
BLACKBOARD = r"(?P<who>.+?_.+?)_[^_]+_(?P<time>\d{4}(?:-\d\d){5})(?:\.txt|_(?P<file>.+))"
BLACKBOARD_TIME = "%Y-%m-%d-%H-%M-%S"
RECEIPT_NAMES = r"(?m)^[ \t]*Original filename: (.+?)\r?\n\s*Filename: (.+?)\r?$"


def read_receipts(group: Group) -> Iterator[str]:
    for found, entry in group.items():
        with suppress(LabError):
            yield "" if found["file"] else to_text(entry.start(RECEIPT_BYTES_MAX))


def blackboard_student(who: str, title: Sequence[str], receipts: Iterable[str]) -> Student:
    """Both the title and the username may have underscores, so we look in the receipts."""
    for receipt in receipts:
        found = re.match(r"[^:\n]+: *(.*) \((.+)\)", receipt)
        if found and who.endswith(f"_{found[2]}"):
            return Student(found[1].strip() or found[2], found[2])
    words = who.split("_")
    username = "_".join(words[min(len(title), len(words) - 1) :])
    return Student(username, username)


def blackboard(top: Top) -> list[Upload]:
    """It replaces spaces and other signs in a file's name. The receipt has the original."""
    people = top.grouped(BLACKBOARD, "who")
    title, uploads = shared_start((who for (who,) in people), "_"), []
    for (who, time), group in sorted(top.grouped(BLACKBOARD, "who", "time").items()):
        student = blackboard_student(who, title, read_receipts(people[who,]))
        with suppress(ValueError):
            student = student._replace(time=datetime.strptime(time, BLACKBOARD_TIME).isoformat())
        pairs = re.findall(RECEIPT_NAMES, "".join(read_receipts(group)))
        original = {stored: member_path(name)[-1:] for name, stored in pairs}
        names = {entry: found["file"] for found, entry in group.items() if found["file"]}
        files = [one.named(*original.get(one.name) or [name]) for one, name in names.items()]
        problem = f"the latest attempt, of {time}, has no file"
        uploads.append(Upload([student], names_in(group), files, problem))
    return uploads


# 1234-567 - Full Name - Sep 24, 2024 926 PM, as a folder or before " - mm.c". The numbers are in
# no gradebook, and the time is in the teacher's language.
BRIGHTSPACE = (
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
    people = top.grouped(BRIGHTSPACE, "name", "number", folders=True)
    name_counts, uploads = Counter(name for name, _ in people), []
    for (name, number), group in people.items():
        student, problem = Student(name, number if name_counts[name] > 1 else ""), ""
        by_time = {found["time"]: own_files(group, "time", found["time"]) for found in group}
        try:
            student = student._replace(time=max(map(brightspace_time, by_time)).isoformat())
        except LabError as error:
            problem = str(error) if len(by_time) > 1 else ""
        claims, files = ["index.html", *names_in(group)], [] if problem else latest_files(by_time)
        uploads.append(Upload([student], claims, files, problem, is_lost=bool(problem)))
    return uploads


def read_metadata(entry: Entry) -> dict[str, Any]:
    """Every value stays a string, so that an id keeps its zeros."""
    yaml = require_package("yaml", "to read a download from Gradescope")
    loader = type("Loader", (getattr(yaml, "CBaseLoader", yaml.BaseLoader),), {})
    for tag in ("!binary", "tag:yaml.org,2002:binary"):  # as Ruby may write a name with accents
        yaml.add_constructor(tag, lambda _, node: to_text(b64decode(node.value)), loader)
    return dict(yaml.load(to_text(entry.read(METADATA_BYTES_MAX)), loader) or {})


def gradescope_upload(top: Top, folder: str, record: dict[str, Any]) -> tuple[float, Upload]:
    """With its time, in seconds."""
    students, time, seconds = [], "", 0.0
    with suppress(ValueError):
        text = re.sub(r"\.\d+", "", str(record.get(":created_at")))
        created = datetime.strptime(text, "%Y-%m-%d %H:%M:%S %z")
        time, seconds = created.isoformat(), created.timestamp()
    for person in record.get(":submitters") or [{}]:
        name, sid, email = (person.get(key, "") for key in (":name", ":sid", ":email"))
        students.append(Student(name or email or folder, sid or email, email=email, time=time))
    files = (top.items[folder].inside or [top.items[folder]]) if folder in top.items else []
    problem = f"the download has no folder {folder}"
    return seconds, Upload(students, [METADATA, folder], files, problem, is_lost=True)


def gradescope(top: Top) -> list[Upload]:
    with reading(METADATA):
        records = read_metadata(top.items[METADATA]) if METADATA in top.items else {}
        timed = [gradescope_upload(top, *pair) for pair in records.items()]
    return [upload for _, upload in sorted(timed, key=lambda pair: pair[0])]


# EMAIL_VERSION_handin.c. Autolab puts the email before the last two words of the stored name,
# which is VERSION_handin.c, or in older storage EMAIL_VERSION_handin.c.
EMAIL = r"(?P<email>[^@\s]+@[^@\s_]+)"
AUTOLAB = rf"{EMAIL}_(?:(?P=email)_)?(?P<version>\d+)_(?P<file>.+)"
AUTOLAB_LONG_HANDIN = rf"(?P<version>\d+)_{EMAIL}_(?P<file>[^_]+_[^_]+)"


def autolab(top: Top) -> list[Upload]:
    others = {name: one for name, one in top.items.items() if not re.fullmatch(AUTOLAB, name)}
    groups = Top("", others).grouped(AUTOLAB_LONG_HANDIN, "version", "email")
    groups.update(top.grouped(AUTOLAB, "version", "email"))
    uploads = []
    for (_, email), group in sorted(groups.items(), key=lambda pair: int(pair[0][0])):
        named = (one.named(found["file"].replace(f"{email}_", "")) for found, one in group.items())
        files = list(map(as_its_content, named))
        uploads.append(Upload([Student(email, email, email=email)], names_in(group), files))
    return uploads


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
    in_git = (name for name in top.items for one in top.items[name].inside if one.path[0] == ".git")
    checkouts = sorted({name for name in in_git if "-" in name})
    prefix = f"{assignment_of(top, checkouts)}-" if checkouts else ""
    users = {name.removeprefix(prefix): name for name in checkouts if name.startswith(prefix)}
    return [Upload([Student(x, x)], [name], top.items[name].inside) for x, name in users.items()]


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
