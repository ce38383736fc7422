"""Hidden traces, points for valid traces, adjustments and warnings, through a whole class."""

import re

import pytest
from classroom import NO_EXPLAIN, SOUND, SOUND_SCORE, grade, write_course
from lab import gallery_with, refusal
from malloclab import MachineError
from malloclab.course.grades import GradingFailure, require_valid
from malloclab.course.limits import Finished

pytestmark = pytest.mark.slow

# Its utilization with the sound allocator is 31337 / (16 + 31360).
SECRET_TRACE = "a 4242 31337\nf 4242\n"
SECRETS = ("surprise", "31337")
WITH_SECRET = (SOUND_SCORE + 50 * 31337 / 31376) / 2

TELLTALE = gallery_with('if (request > 9999) { printf("saw %zu\\n", request); assert(!"big"); }')
FLOOD = gallery_with('while (request > 9999) printf("saw %999zu\\n", request);')
SNOOP = gallery_with(
    'glob_t found; char line[99]; if (!glob("{.,..,../*,../*/*}/*/*.rep", GLOB_BRACE, 0, &found))'
    " for (char **path = found.gl_pathv; *path; path++) {"
    ' FILE *file = fopen(*path, "r"); while (file && fgets(line, 99, file)) puts(line); }'
    ' for (;;) printf("%0999d\\n", 0);'
)


@pytest.mark.parametrize("explain", [NO_EXPLAIN, pytest.param("", marks=pytest.mark.full)])
def test_a_checkpoint_with_a_hidden_trace_and_a_late_batch(tmp_path, write, explain):
    write_course(write, explain + "hidden_traces = suite/surprise.rep\ncorrectness_weight = 10\n")
    write(SECRET_TRACE, "suite/surprise.rep")
    write("#include <assert.h>\n" + TELLTALE, "class/telltale.c")
    write("#include <glob.h>\n" + SNOOP, "class/snoop.c")
    write(FLOOD, "class/flood.c")
    write(SOUND, "class/sound/mm.c")
    write("essay", "class/sound/report.pdf")
    write("", "class/gone.c")
    grades, messages = grade(tmp_path)
    assert {name: (float(row["score"]), row["status"]) for name, row in grades.items()} == {
        "flood": (5, "limit"),
        "gone": (0, "compile_error"),
        "snoop": (0, "limit"),
        "sound": (round(10 + WITH_SECRET, 2), "ok"),
        "telltale": (5, "crash"),
    }
    assert "r 1 500" in grades["snoop"]["feedback"]  # so it does print what it can read
    assert re.search(r"correctness +1 of 2 valid .* 5\.0 +10\n", grades["telltale"]["feedback"])
    assert re.search(r"hidden-1\.rep +yes +both +99\.9%", grades["sound"]["feedback"])
    assert grades["sound"]["other_files"] == "report.pdf"
    out = tmp_path / "out"
    assert "surprise.rep:1:" in (out / "instructor.html").read_text()
    board = (out / "leaderboard.html").read_text()
    assert "telltale" in board and "snoop" not in board and "gone" not in board

    texts = [path.read_text("latin-1") for path in out.glob("feedback/*")]
    seen = "".join([*texts, messages, board, (out / "grades.csv").read_text()])
    assert not any(re.search(rf"(?<![\d.])\b{secret}\b", seen) for secret in SECRETS)

    (tmp_path / "class/gone.c").unlink()
    notes = write("To do: read these\n", "out/feedback/notes.txt")
    book = write("Student,ID,Lab (1)\nsound,1,\nsnoop,2,60\ntelltale,3,-\n", "export.csv")
    rows = write("student,add,set,reason\nsound,-2,,a day late\ntelltale,,0,copied\n", "a.csv")
    options = ("--gradebook", book, "--adjust", rows, "--drop-missing")
    grades, messages = grade(tmp_path, *options)
    assert "4 of 4 are graded already" in messages
    late = round(8 + WITH_SECRET, 2)
    assert (out / "gradebook.csv").read_text().split()[2:] == [
        *(f"sound,1,{late}", "snoop,2,60", "telltale,3,0")
    ]
    assert f"Score: {late:.1f} of 60" in grades["sound"]["feedback"]
    assert "took off 2: a day late" in grades["sound"]["feedback"]
    assert "telltale" not in (out / "leaderboard.html").read_text()
    assert notes.exists() and not (out / "feedback/gone.txt").exists()


def test_students_need_a_trace(tmp_path, write):
    settings = write_course(write, "hidden_traces = suite\n")
    assert "every trace is hidden" in refusal("handout", "--settings", settings, "-o", tmp_path)


def test_edge_cases_are_a_warning_until_they_are_required(tmp_path, write):
    write(SOUND.replace("!BUG(NULL_FREE)", "0"), "class/a.c")
    write_course(write)
    row = grade(tmp_path)[0]["a"]
    assert (row["status"], float(row["score"])) == ("ok", round(SOUND_SCORE, 2))
    assert "NULL" in row["feedback"].partition("Warnings")[2]
    write_course(write, NO_EXPLAIN + "edge_cases = required\ncorrectness_weight = 10\n")
    row = grade(tmp_path)[0]["a"]
    assert (row["status"], float(row["score"])) == ("edge_case", 5) and "free_null" in row["reason"]
    assert "Warnings" not in row["feedback"]


@pytest.mark.parametrize(
    "status, blamed", [(125, MachineError), (1, MachineError), (137, GradingFailure)]
)
def test_only_a_signal_is_the_submissions_way_to_stop_the_driver(status, blamed):
    with pytest.raises(blamed):
        require_valid({"traces": []}, Finished(status, b"", b"", ""))
