"""The one rule for what the lab writes, tried on every command from one table."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest
from lab import GALLERY, ROOT, driver, run
from malloclab import LabError, cli
from malloclab.base.writing import new_files_in

PERSONS = "typed by a person\n"
TRACE = "a 0 100\na 1 300\nf 0\na 2 40\n"
COURSE = "--settings c.conf"


class Writes(NamedTuple):
    call: str  # without -o, in the folder that `desk` makes
    output: str  # a file's name, or a folder's with a file that the command writes there
    inputs: str  # that may not be the output

    @property
    def is_folder(self):
        return "/" in self.output


TABLE = [
    Writes("gen against --loser lab --winner explicit", "x.rep", "lab/mm.c"),
    Writes("record --from log", "x.rep", "log"),
    Writes("record -- cat traces/t.rep", "x.rep", "traces/t.rep"),
    Writes("shrink mm.c -f traces/t.rep", "x.rep", "traces/t.rep"),
    Writes("shrink lab", "x.rep", "lab/traces/own.rep lab/Makefile"),
    Writes("explain lab", "x.html", "lab/mm.c lab/Makefile"),
    Writes("run lab", "x.conf", "lab/Makefile"),
    Writes("view mm.c -f traces/t.rep", "x.html", "traces/t.rep"),
    Writes("checker mm.c", "x.html", "mm.c"),
    Writes(f"calibrate {COURSE}", "x.conf", "traces/t.rep"),
    Writes(f"package gradescope {COURSE} --seed-file log", "x.zip", "c.conf log"),
    Writes(f"package autolab {COURSE}", "out/autograde-Makefile", ""),
    Writes("stats traces/t.rep", "out/payload.gp", ""),
    Writes("compare implicit -t traces", "out/speed.md", "traces"),
    Writes("quiz implicit", "out/answers.html", ""),
    Writes(f"handout {COURSE}", "out/mm.c", ""),
    Writes(f"grade class {COURSE}", "out/grades.csv", "class"),
]
WRITE_NOTHING = {"bench"}
each_row = pytest.mark.parametrize("row", TABLE, ids=[row.call for row in TABLE])


@pytest.fixture
def desk(tmp_path, write, monkeypatch):
    for name in ("mm.c", "lab/mm.c", "c_with_no_ending"):
        write(GALLERY.read_text(), name)
    for name in ("traces/t.rep", "lab/traces/own.rep", "other.rep", "trace_with_no_ending"):
        write(TRACE, name)
    write("traces = traces\nexplain_feedback = no\n", "c.conf")
    write("CFLAGS = -O2\n", "lab/Makefile")
    write("nonsense", "class/a.c")
    write("malloc(8) = 0x10\n", "log")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def call(row, output):
    words, dashes, rest = row.call.partition(" -- ")
    return cli.dispatch([*words.split(), "-o", output, *dashes.split(), *rest.split()])


def test_every_command_has_a_row_and_declares_its_output():
    assert {row.call.split()[0] for row in TABLE} | WRITE_NOTHING == set(cli.installed())
    for name in cli.installed():
        parser = cli.Parser()
        cli.module_of(name)[0].configure(parser)
        writes = name not in WRITE_NOTHING
        assert (
            ("-o" in parser._option_string_actions)
            == bool(parser.get_default("output_kind"))
            == writes
        )


@each_row
def test_a_wrong_output_is_refused_by_name_and_nothing_changes(row, desk):
    ending = "" if row.is_folder else Path(row.output).suffix
    wrong = ["mm.c", "c_with_no_ending", *row.inputs.split()]
    if ending != ".rep":
        wrong += ["other.rep", "trace_with_no_ending"]
    for number, name in enumerate(list(wrong)):
        os.symlink(name, f"link{number}{ending}")
        wrong.append(f"link{number}{ending}")
    if ending:
        wrong += ["x.pdf", "x.c", "traces"]
    before = contents(desk)
    for name in wrong:
        with pytest.raises(LabError) as raised:
            call(row, name)
        assert name in str(raised.value) and contents(desk) == before


@pytest.mark.slow
@pytest.mark.parametrize("row", [row for row in TABLE if row.is_folder], ids=lambda row: row.call)
def test_a_persons_files_in_an_output_folder_are_kept(row, desk, write, capsys):
    others = [write(PERSONS, name) for name in ("out/peers.csv", "out.tar.gz")]
    write(PERSONS, row.output)
    try:
        assert call(row, "out") == 0
        kept, said = f"{row.output}.kept", capsys.readouterr().err
    except LabError as error:
        kept, said = row.output, str(error)
    assert kept in said and all(path.read_text() == PERSONS for path in (desk / kept, *others))


def write_folder(folder, **files):
    with new_files_in(folder) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_only_the_labs_own_unchanged_files_are_replaced_or_deleted(tmp_path):
    write_folder(tmp_path, new="1", gone="1", edited="1", edited_same="1", edited_gone="1")
    for path in tmp_path.glob("edited*"):
        path.write_text(PERSONS)
    kept = dict.fromkeys(["edited.kept", "edited_same", "edited_gone"], PERSONS)
    found = write_folder(tmp_path, new="2", edited="2", edited_same="1")
    assert found == {"new": "2", "edited": "2", **kept}
    (tmp_path / "edited").write_text("again")
    assert write_folder(tmp_path, edited="3") == {"edited": "3", "edited.kept2": "again", **kept}


def test_a_folder_with_no_record_loses_nothing_and_no_link_is_followed(tmp_path, write):
    write("1", "out/same")
    write("1", "out/differs")
    (tmp_path / "out/link").symlink_to(write(PERSONS, "elsewhere"))
    found = write_folder(tmp_path / "out", same="1", differs="2", link="2")
    assert found == dict(same="1", differs="2", link="2") | {
        "differs.kept": "1",
        "link.kept": PERSONS,
    }
    assert write_folder(tmp_path / "out") == {"differs.kept": "1", "link.kept": PERSONS}


@pytest.mark.parametrize("name", ["other.rep", "trace_with_no_ending", "traces/t.rep", "mm.c"])
def test_mdriver_replaces_no_trace_and_no_source(name, desk):
    before = contents(desk)
    done = run(driver(), "-c", "--timeline", name, "traces/t.rep", status=2)
    assert name in done.stderr and contents(desk) == before


@pytest.mark.slow
def test_make_install_leaves_a_persons_files(tmp_path, write):
    for name in ("lib/malloclab/.git/HEAD", "lib/malloclab/mm.c", "lib/malloclab/course.conf"):
        write(PERSONS, f"prefix/{name}")
    before = contents(tmp_path)
    where = (f"PREFIX={tmp_path}/prefix", f"OUT={tmp_path}/build")
    done = run("make", "-C", ROOT, "install", "CFLAGS=-O0", *where, status=2)
    assert "lib/malloclab" in done.stderr and before.items() <= contents(tmp_path).items()
