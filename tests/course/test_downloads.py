"""From each site's download, and from students' archives, to one submission for each student."""

import gzip
import random
import stat
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from handed_in import tarred, unpacked, zipped
from malloclab import LabError
from malloclab.course import unpacking
from malloclab.course.downloads import read_download
from malloclab.course.submissions import read_submission

UNNAMED = b"void *mm_malloc(size_t size) {}"
UUID = "3f2b8c1e-0d4a-4e57-9a10-123456789012"
RECEIPT = (
    "Name: {}\r\nAssignment: Lab_4\r\n\r\nFiles:\r\n\tOriginal filename: {}\r\n\tFilename: {}\r\n"
)
METADATA = r"""---
submission_1:
  :submitters:
  - :name: 'O''Neil: Pat'
    :sid: '0042'
    :email: pat@example.edu
  - &1
    :name: "Zo\xEB \"Z\"
      Example"
    :sid:
    :email: zoe@example.edu
  :created_at: 2024-03-01 12:00:00.000000000 -08:00
  :results:
    output: |
      submission_9:
        :submitters:
        - :name: Forged
    other: 'ends at the margin

'
  :history:
  - :submitters:
    - :name: Former Partner
submission_2:
  :created_at: 2024-03-01 13:00:00.000000000 Z
  :submitters:
    - :name: "O'Neil: Pat"
      :sid: "0042"
      :email: pat@example.edu
submission_3:
  :submitters:
  - :name: !binary |-
      5p2O5piO
    :sid: 7
"""

# For each site: its files, and each student's name, id and lateness with what is built, or why not.
DOWNLOADS = {
    "canvas": (
        {
            "studenta_1001_5001_mm.c": "a",
            "studentb_LATE_1002_999_mm.c": "earlier",
            "studentb_LATE_1002_5002_mm-1.c": "b",
            "studentb_LATE_1002_5003_util-2.h": "h",
            "studentc_1003_5004_lab-1.tar.gz": tarred({"./lab/mm.c": "c", "./lab/mdriver.c": ""}),
            "studentc_1003_4000_lab.tar.gz": tarred({"lab/mm.c": "earlier"}),
            "studentd_1004_5005_my_work.zip": zipped({"mm.c": "d", "__MACOSX/._mm.c": ""}),
            "studentd_1004_5006_list.h": "l",
            f"studentg_1009_5010_mm-{UUID}.c": "g",
            "studentg_1009_4000_mm-7.c": "earlier",
            f"studentg_1009_5011_part-2-{UUID}.h": "h",
            f"studenth_1010_5012_lab-{UUID}.tar.gz": tarred({"mm.c": "h"}),
            "studenth_1010_4001_lab.tar.gz": tarred({"mm.c": "earlier"}),
            "studente_1005_text.html": "",
            "studente_LATE_1006_link.html": "",
            "étudiant_f_1007_5007_2024_report.pdf": "",
            "team_5_1008_5008_12_mm.c": "t",
            "LATE_anon_Ab3xZ_5009_mm.c": "n",
        },
        {
            ("studenta", "1001", False): {"mm.c": b"a"},
            ("studentb", "1002", True): {"mm.c": b"b", "util.h": b"h", "util-2.h": b"h"},
            ("studentc", "1003", False): {"mm.c": b"c"},
            ("studentd", "1004", False): {"mm.c": b"d", "list.h": b"l"},
            ("studentg", "1009", False): {"mm.c": b"g", "part.h": b"h", "part-2.h": b"h"},
            ("studenth", "1010", False): {"mm.c": b"h"},
            ("studente", "1005", False): "it is a text entry, with no file",
            ("studente", "1006", True): "it is a link entry, with no file",
            ("étudiant_f", "1007", False): "it has no mm.c, only 2024_report.pdf",
            ("team_5", "1008", False): {"mm.c": b"t"},
            ("anon_Ab3xZ", "Ab3xZ", True): {"mm.c": b"n"},
        },
    ),
    "moodle": (
        {
            "Student A_11_assignsubmission_file/mm.c": "a",
            "Student A_11_assignsubmission_file/list.h": "l",
            "Student A_11_assignsubmission_onlinetext/onlinetext.html": "",
            "Student A_12_assignsubmission_file_/lab.zip": zipped({"lab\\mm.c": "b"}),
            "Student Ç_13_assignsubmission_file_mm.c": "c",
            "Student Ç_13_assignsubmission_file_my_list.h": "l",
            "Participant_14_assignsubmission_onlinetext_onlinetext.html": "",
            "Default group_assignsubmission_file/mm.c": "d",
        },
        {
            ("Student A", "11", None): {"mm.c": b"a", "list.h": b"l"},
            ("Student A", "12", None): {"mm.c": b"b"},
            ("Student Ç", "13", None): {"mm.c": b"c", "my_list.h": b"l"},
            ("Participant", "14", None): "it is online text, with no file",
            ("Default group", "", None): {"mm.c": b"d"},
        },
    ),
    "blackboard": (
        {
            "Lab_4_s_a_attempt_2024-03-01-10-00-00_mm.c": "earlier",
            "Lab_4_s_a_attempt_2024-03-01-10-00-00_old.h": "",
            "Lab_4_s_a_attempt_2024-03-02-09-00-00_mm.c": "a",
            "Lab_4_s_a_attempt_2024-03-02-09-00-00_a20b.h": "h",
            "Lab_4_s_a_attempt_2024-03-02-09-00-00.txt": RECEIPT.format(
                "Student A (s_a)", "../a b.h", "Lab_4_s_a_attempt_2024-03-02-09-00-00_a20b.h"
            ),
            "Lab_4_b_b_attempt_2024-03-01-10-00-00_lab_4.tgz": tarred({"mm.c": "b"}),
            "Lab_4_c_attempt_2024-03-01-10-00-00_mm.c": "earlier",
            "Lab_4_c_attempt_2024-03-03-10-00-00.txt": "",
        },
        {
            ("Student A", "s_a", None): {"mm.c": b"a", "a b.h": b"h"},
            ("b_b", "b_b", None): {"mm.c": b"b"},
            ("c", "c", None): "the latest attempt, of 2024-03-03-10-00-00, has no file",
        },
    ),
    "brightspace": (
        {
            "index.html": "",
            "11-900 - Ann-Marie A - Sep 24, 2024 105 PM/mm.c": "a",
            "11-900 - Ann-Marie A - Sep 24, 2024 1259 PM/mm.c": "earlier",
            "11-900 - Ann-Marie A - Sep 24, 2024 1259 PM/list.h": "l",
            "11-900 - Ann-Marie A - Sept. 25, 2024 900\u202fa.m./report.zip": zipped({"r.pdf": ""}),
            "12-900 - Same - 1 October 2024 0926 - lab - final.zip": zipped({"mm.c": "b"}),
            "12-900 - Same - 30 September 2024 2326 - mm.c": "earlier",
            "13-900 - Same- 3 févr. 2024 1000 - mm.c": "c",
            "13-900 - Same- 3 févr. 2024 1000 - list.h": "l",
        },
        {
            ("Ann-Marie A", "", None): {"mm.c": b"a", "list.h": b"l"},
            ("Same", "12-900", None): {"mm.c": b"b"},
            ("Same", "13-900", None): {"mm.c": b"c", "list.h": b"l"},
        },
    ),
    "gradescope": (
        {
            "assignment_5_export/submission_metadata.yml": METADATA,
            "assignment_5_export/submission_1/mm.c": "both",
            "assignment_5_export/submission_2/mm.c": "earlier",
            "assignment_5_export/submission_4/src/mm.c": "unlisted",
        },
        {
            ("O'Neil: Pat", "0042", None): {"mm.c": b"both"},
            ('Zoë "Z" Example', "zoe@example.edu", None): {"mm.c": b"both"},
            ("李明", "7", None): "the download has no folder submission_3",
            ("submission_4", "", None): {"mm.c": b"unlisted"},
        },
    ),
    "autolab": (
        {
            "a_1@example.edu_9_handin.c": "earlier",
            "a_1@example.edu_10_handin.c": "a",
            "b@example.edu_b@example.edu_1_handin.c": tarred({"mm.c": "b"}, ""),
            "2_c@example.edu_malloc_handin.tar": "c",
            "d@example.edu_3_d@example.edu_malloc_handin.c": "d",
        },
        {
            (f"{user}@example.edu", f"{user}@example.edu", None): {"mm.c": user[0].encode()}
            for user in ("a_1", "b", "c", "d")
        },
    ),
    "github": (
        {
            "malloc-lab-student-a/.git/HEAD": "",
            "malloc-lab-student-a/mm.c": "a",
            "malloc-lab-student-a/mdriver.c": "",
            "malloc-lab-b/.git/mm.c": "hidden",
        },
        {("student-a", "student-a", None): {"mm.c": b"a"}, ("b", "b", None): "it has no mm.c"},
    ),
}


def read(path, site=None):
    download = read_download(path, path / "out", site)
    found = {
        student[:3]: submission.problem or submission.files
        for students, submission in download.handins
        for student in students
    }
    assert len(found) == len(download.students)
    return download.site, found


def by_name(path):
    site, found = read(path)
    return site, {student[0]: outcome for student, outcome in found.items()}


@pytest.mark.parametrize("form", ["zip", "folder", "zipped again", "unpacked beside the zip"])
@pytest.mark.parametrize("site", DOWNLOADS)
def test_each_site(site, form, tmp_path, write):
    files, expected = DOWNLOADS[site]
    path = tmp_path / "download"
    if form == "zip":
        path = write(zipped(files), "download.zip")
    elif form == "zipped again":
        wrapped = {f"class/{name}": content for name, content in files.items()}
        path = write(zipped({**wrapped, "__MACOSX/class/._a.c": "", ".DS_Store": ""}), "class.zip")
    elif form == "folder":
        unpacked(files, path)
    else:
        others = {"submissions.zip": zipped(files), "export.csv": "", "out/feedback/a.txt": ""}
        unpacked({**files, **others}, path)
    assert read(path) == (site, expected)


@pytest.mark.parametrize("day", ["{} févr. 2024", "{}-2-2024"])
def test_uploads_that_cannot_be_ordered_are_not_the_students_fault(day, tmp_path):
    unpacked({f"1-9 - A - {day.format(number)} 1000/mm.c": "" for number in (3, 4)}, tmp_path)
    ((_, submission),) = read_download(tmp_path, tmp_path / "out").handins
    assert submission.is_lost and f"`{day.format(3)} 1000` cannot be read" in submission.problem


@pytest.mark.parametrize("names", [("t-1", "t-2"), ("t", "t-1"), ("t-1", "t"), ("t-1-1", "t-2-1")])
def test_canvas_keeps_files_whose_own_names_differ_by_a_number(names, tmp_path):
    traces = {f"a_1_{20 + at}_{name}.rep": f"a 0 {at}" for at, name in enumerate(names)}
    unpacked({"a_1_11_mm.c": "a", **traces}, tmp_path)
    ((_, submission),) = read_download(tmp_path, tmp_path / "out").handins
    assert sorted(submission.traces.values()) == [b"a 0 0", b"a 0 1"]
    assert submission.traces["t.rep"] == b"a 0 1"


def test_a_file_added_to_a_download_is_graded_too(tmp_path):
    unpacked({"a_1_11_mm.c": "a", "b_2_12_mm.c": "b", "by email.c": "c"}, tmp_path)
    site, found = by_name(tmp_path)
    assert site == "canvas" and list(found) == ["a", "b", "by email"]


@pytest.mark.parametrize(
    "names",
    [
        ["a", "b", "lab_4_2_final"],
        ["a_2024_11_mm", "b_2024_11_mm"],
        ["A_1_2_mm", "B_3_4_mm"],
        ["submission_1", "submission_2"],
    ],
)
def test_a_plain_folder_is_not_taken_for_a_site(names, tmp_path):
    unpacked({f"{name}.c": name for name in names}, tmp_path)
    assert by_name(tmp_path) == ("plain", {name: {"mm.c": name.encode()} for name in names})


def test_namesakes_without_an_id_both_stay(tmp_path):
    metadata = "".join(f"submission_{n}:\n  :submitters:\n  - :name: Same\n" for n in (1, 2))
    unpacked({"submission_metadata.yml": metadata}, tmp_path)
    assert len(read_download(tmp_path, tmp_path / "out").students) == 2


@pytest.mark.parametrize(
    "site, student, time",
    [
        ("gradescope", "O'Neil: Pat", "2024-03-01T12:00:00-08:00"),
        ("blackboard", "Student A", "2024-03-02T09:00:00"),
        ("brightspace", "Ann-Marie A", "2024-09-25T09:00:00"),
        ("canvas", "studentb", ""),
    ],
)
def test_the_time_of_the_attempt_that_counts(site, student, time, write):
    download = read_download(write(zipped(DOWNLOADS[site][0]), "download.zip"), Path("out"))
    assert {one.name: one.time for one in download.students}[student] == time


@pytest.mark.parametrize("metadata", ["a: [", "- a\n- b\n", "submission_1: text\n"])
def test_damaged_metadata_is_one_line(metadata, tmp_path):
    with pytest.raises(LabError, match=r"submission_metadata.yml cannot be read: .*\Z"):
        read(unpacked({"submission_metadata.yml": metadata}, tmp_path))


def test_only_gradescope_needs_yaml(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "yaml", None)
    assert read(unpacked(DOWNLOADS["canvas"][0], tmp_path / "a"))[0] == "canvas"
    with pytest.raises(LabError, match="PyYAML is needed .* install"):
        read(unpacked(DOWNLOADS["gradescope"][0], tmp_path / "b"))


def test_a_tar_that_keeps_tarfile_busy_is_stopped(write, monkeypatch):
    archive = write(tarred({"mm.c": "x"}), "a.tgz")
    monkeypatch.setattr(unpacking, "TAR_SECONDS_MAX", 1)
    monkeypatch.setattr(tarfile.TarFile, "next", lambda _: all(iter(lambda: True, False)))
    assert "too long" in read_submission("a", archive).problem


def test_the_site_can_be_named(tmp_path):
    unpacked({"a_1_2_mm.c": "a"}, tmp_path)
    assert read(tmp_path, "plain") == ("plain", {("a_1_2_mm", "", None): {"mm.c": b"a"}})
    with pytest.raises(LabError, match="nothing in .* from Moodle"):
        read(tmp_path, "moodle")


def test_the_folder_of_a_classroom_tells_the_assignment_from_the_username(tmp_path):
    files = {"lab-4-team-1/.git/HEAD": "", "lab-4-team-2/.git/HEAD": ""}
    assert list(by_name(unpacked(files, tmp_path / "lab-4-submissions"))[1]) == ["team-1", "team-2"]


def test_a_plain_folder(tmp_path, capsys):
    files = {
        "a.c": "a",
        "a.zip": zipped({"mm.c": "z"}),
        "b.c": "b",
        "b/mm.c": "folder",
        "b/backup.zip": "damaged",
        "b.tgz": tarred({"mm.c": "folder"}),
        "c/mine.c": UNNAMED,
        "c/backup.zip": "damaged",
        "d/one/mm.c": "",
        "d/two/mm.c": "",
        "e/test.c": "int main(void) {}",
        "e/lab.zip": zipped({"mm.c": "e"}),
        "notes.txt": "",
        "grades/.graded/a.json": "",
        "grades/sources/a/mm.c": "a",
    }
    unpacked(files, tmp_path)
    (tmp_path / "f").symlink_to("b")
    (tmp_path / "g").mkdir()
    assert by_name(tmp_path)[1] == {
        "a": {"mm.c": b"a"},
        "a.zip": {"mm.c": b"z"},
        "b.c": {"mm.c": b"b"},
        "b": {"mm.c": b"folder"},
        "c": {"mm.c": UNNAMED},
        "d": "it has 2 allocators (one/mm.c, two/mm.c), and none is the clear choice",
        "e": {"mm.c": b"e"},
        "f": "f is a link",
        "g": "it has no mm.c",
    }
    warnings = capsys.readouterr().err
    assert "notes.txt is neither" in warnings and "b.tgz is not graded" in warnings


@pytest.mark.parametrize("folder", ["", "class/"])
def test_a_plain_folder_that_was_zipped(folder, write):
    path = write(zipped({f"{folder}a.c": "a", f"{folder}b/mm.c": "b"}), "class.zip")
    assert by_name(path) == ("plain", {"a": {"mm.c": b"a"}, "b": {"mm.c": b"b"}})


def test_names_in_utf8_that_the_zip_does_not_declare(write):
    data = zipped({"zoXX_1_2_mm.c": "z"}).replace(b"XX", "ë".encode())
    assert list(by_name(write(data, "class.zip"))[1]) == ["zoë"]


def test_a_damaged_member_costs_only_its_owner(write):
    data = zipped({"a_1_2_mm.c": "whole", "b_3_4_mm.c": "broken"}, zipfile.ZIP_STORED)
    found = by_name(write(data.replace(b"broken", b"BROKEN"), "class.zip"))[1]
    assert found["a"] == {"mm.c": b"whole"} and "mm.c cannot be read: Bad CRC" in found["b"]
    lost = read_download(write(data.replace(b"broken", b"BROKEN"), "class.zip"), Path("out"))
    assert [handin.submission.is_lost for handin in lost.handins] == [False, True]
    assert not read_submission("b", write(data.replace(b"whole", b"WHOLE"), "b/b.zip")).is_lost
    with pytest.raises(LabError, match="half.zip is neither a folder nor a complete zip"):
        read(write(data[:100], "half.zip"))


def defining(*functions):
    return "".join(f"void *{function}(size_t size) {{}}\n" for function in functions).encode()


@pytest.mark.parametrize(
    "name, function",
    [
        ("malloc.c", "malloc"),
        ("heapmgr1.c", "HeapMgr_malloc"),
        ("explicit.c", "mymalloc"),
        ("allocator.c", "my_malloc"),
    ],
)
def test_the_allocator_of_another_course_is_found_with_its_helpers(name, function, write):
    needed = {"chunk.c": defining("Chunk_next"), "chunk.h": b"h"}
    others = {"test.c": defining("main"), "bump.c": defining(function), "memlib.c": b""}
    files = {name: defining(function, "own"), "huge.c": bytes(5 << 20), **needed, **others}
    archive = write(zipped({f"lab/{name}": data for name, data in files.items()}), "a/a.zip")
    submission = read_submission("a", archive.parent)
    assert submission.files == {"mm.c": files[name], **needed}
    assert f"is lab/{name}." in submission.remarks[0]


@pytest.mark.parametrize("name", ["handin.c", "handin.tar", "handin.tgz", "handin.zip", "handin"])
@pytest.mark.parametrize("is_renamed", [True, False])
def test_a_file_is_what_its_content_says(name, is_renamed, write):
    files = {"mm.c": UNNAMED}
    for content in (UNNAMED, UNNAMED.decode().encode("utf-16"), tarred(files, ""), zipped(files)):
        assert read_submission("a", write(content, f"a/{name}").parent, is_renamed).files == files


def test_what_the_allocator_includes_comes_along_and_the_rest_is_listed(write):
    built = {
        "mm.c": b'#include "config.h"\n#include "mm.h"\n #  include "parts/list.h"\n',
        "config.h": b'#include "../include/sizes.h"\n#include "rest.c"\nint x = helper();',
        "parts/list.h": b'#include "links.inc"\n#include "list.h"\n#include "../../../passwd"',
        "mm.h": b"own",
        "parts/links.inc": b"links",
        "../include/sizes.h": b"sizes",
        "rest.c": defining("mm_malloc"),
        "helper.c": defining("helper"),
    }
    left = dict.fromkeys("memlib.h Makefile mm.o traces/perl.rep build/x mdriver".split(), "")
    own = dict.fromkeys(["README.md", "../report.pdf", "traces/mine.rep"], "")
    for name, content in {**built, **left, **own}.items():
        write(content, f"a/src/{name}")
    submission = read_submission("a", write("", "a/.hidden").parent)
    assert submission.files == built
    assert submission.other_files == ("report.pdf", "src/README.md", "src/traces/mine.rep")


def test_a_name_that_is_both_a_file_and_a_folder(write):
    archive = write(zipped({"mm.c": '#include "a.h/b.h"', "a.h": "", "a.h/b.h": ""}), "a.zip")
    assert read_submission("a", archive).problem == "a.h is both a file and a folder"


def nested(levels):
    return zipped({"mm.c": "x"} if levels == 1 else {"inner.zip": nested(levels - 1)})


LONG = "folder/" * 20


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.tar", lambda: tarred({"mm.c": "x"}, "")),
        ("a.tar.bz2", lambda: tarred({"mm.c": "x"}, "bz2")),
        ("a.TXZ", lambda: tarred({"mm.c": "x"}, "xz")),
        ("a.tar-1.gz", lambda: tarred({"mm.c": "x"})),
        ("a.zip", lambda: tarred({"mm.c": "x"})),
        ("mm.c.gz", lambda: gzip.compress(b"x")),
        ("a.tgz", lambda: tarred({f"{LONG}mm.c": "x"}, format=tarfile.GNU_FORMAT)),
        ("a.tgz", lambda: tarred({f"é{LONG}mm.c": "x"}, pax_headers={"comment": "git's"})),
        ("a.tgz", lambda: tarred({"/home/me/mm.c": "x"})),
        ("a.zip", lambda: zipped({"../../mm.c": "x"})),
        ("a.zip", lambda: zipped({"mm.c": "x", "../a.h": "", "../../b.c": "", "/c/c.h": ""})),
        ("a.tgz", lambda: tarred({"mm.c": "x", "a.h": (tarfile.SYMTYPE, "../secret")})),
        ("a.zip", lambda: nested(unpacking.NESTING_MAX)),
    ],
)
def test_archives_are_opened_and_nothing_is_written(name, content, tmp_path, write):
    write("hush", "class/secret")
    write(content(), f"class/one/{name}")
    before = sorted(tmp_path.rglob("*"))
    assert read_submission("one", tmp_path / "class/one").files == {"mm.c": b"x"}
    assert sorted(tmp_path.rglob("*")) == before


def zip_link():
    member = zipfile.ZipInfo("mm.c")
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return zipped({member: "../secret"})


def with_listing_changed(data, offset, new):
    at = data.index(b"PK\x01\x02") + offset
    return data[:at] + new + data[at + len(new) :]


def many(count):
    return {"mm.c": "x", **{f"{n}.txt": "" for n in range(count)}}


@pytest.mark.parametrize(
    "content, reason",
    [
        (zip_link, "mm.c is a link"),
        (lambda: tarred({"mm.c": (tarfile.SYMTYPE, "../secret")}), "mm.c is a link"),
        (lambda: tarred({"mm.c": (tarfile.LNKTYPE, "../secret")}), "mm.c is a link"),
        (lambda: tarred({"mm.c": (tarfile.FIFOTYPE, "")}), "not a regular file"),
        (lambda: tarred({"lab": (tarfile.SYMTYPE, "..")}), "it has no mm.c"),
        (lambda: zipped({"mm.c": bytes(5 << 20)}), "mm.c is larger than 4 MiB"),
        (lambda: gzip.compress(bytes(1 << 20)) * 9000, "refused: it unpacks to over 100 MiB"),
        (lambda: with_listing_changed(nested(1), 24, b"\0\0\0\x7f"), "unpacks to over 100 MiB"),
        (lambda: with_listing_changed(zipped({"mm.c": "x" * 999}), 24, b"\1\0"), "Bad CRC"),
        (lambda: with_listing_changed(nested(1), 8, b"\1"), "needs a password"),
        (lambda: zipped({"mm.c": "x"}, zipfile.ZIP_BZIP2), "only deflate"),
        (lambda: zipped(many(5000)), "refused: it holds over 5000 files"),
        (lambda: tarred(many(5000)), "refused: it holds over 5000 files"),
        (lambda: zipped({f"{n}.zip": zipped({"a": "", "b": ""}) for n in range(1500)}), "5000"),
        (lambda: nested(unpacking.NESTING_MAX + 1), "refused: archives are nested over 3 deep"),
        (lambda: zipped({"a/" * 2000 + "mm.c": "x"}), "refused: it is over 32 folders deep"),
        (lambda: zipped({"mm.c": "", **{f"{n}.h": bytes(4 << 20) for n in range(9)}}), "in all"),
        (lambda: tarred({"mm.c": "x" * 2000}, "")[:1024], "unexpected end of data"),
        (lambda: b"Rar!\x1a\x07", "a.zip is not a zip or tar archive"),
        (lambda: b"", "a.zip is not a zip or tar archive"),
    ],
)
def test_an_archive_that_is_refused_gets_a_row(content, reason, tmp_path, write):
    write("hush", "secret")
    files = {"a_1_11_a.zip": content(), "b_2_12_mm.c": "b"}
    found = by_name(unpacked(files, tmp_path / "class"))[1]
    assert reason in found["a"] and found["b"] == {"mm.c": b"b"}


def test_no_damage_to_an_archive_stops_the_class(write):
    chance = random.Random(1)
    files = {"lab/mm.c": "x" * 99, f"lab/{'h' * 120}.h": "h"}
    outcomes = set()
    for whole in (zipped(files), tarred(files), tarred(files, "xz"), tarred(files, "")[:3072]):
        for _ in range(30):
            data = bytearray(whole)
            data[chance.randrange(len(data))] = chance.randrange(256)
            submission = read_submission("a", write(bytes(data), "a/a.zip").parent)
            assert bool(submission.problem) != ("mm.c" in submission.files)
            assert not any("/" in name or "\0" in name for name in submission.files)
            outcomes.add(bool(submission.problem))
    assert outcomes == {True, False}
