"""The marks that a person gives, from the file to each student's score."""

import pytest
from malloclab import LabError
from malloclab.course.adjustments import adjusted, read_adjustments
from malloclab.course.downloads import Download, Handin
from malloclab.course.gradebooks import Wanted, read_gradebook
from malloclab.course.roster import share_out
from malloclab.course.sites import Student
from malloclab.course.submissions import Submission

STUDENTS = [Student("zoë", "42"), Student("twin", "007"), Student("twin", "8")]
DOWNLOAD = Download("canvas", [Handin([one], Submission("", {})) for one in STUDENTS], 0)
GRADEBOOK = 'Student,ID,SIS Login ID,Lab (1)\n"Example, Zoë",0042,z@example.edu,\nAway,9,away,60\n'
HEADER = "student,add,set,reason\n"


@pytest.fixture
def scores(write):
    """What becomes of 50, 10 and no score."""

    def scores_after(content, gradebook=None):
        path = write(content, "adjust.csv")
        book = gradebook and read_gradebook(write(gradebook, "b.csv"), Wanted(None, "", []))
        rows = read_adjustments(path, ["zoë"])
        shares, scores_after.remarks = share_out(rows, DOWNLOAD, book, path)
        return list(map(adjusted, [50, 10, None], shares))

    return scores_after


@pytest.mark.parametrize(
    "content, expected",
    [
        (HEADER, [50, 10, None]),
        (HEADER + "zoë,+5,,style\nZOË,-2.5,,late\n7,-30,,late\n8,5,,style\n", [52.5, 0, None]),
        (HEADER + "0042,-5,,late\n42,,60,regrade\ntwin (8),1,0,by hand\n7,,,\n", [55, 10, 1]),
        ("Regrades\n\nReason;Student;Add\r\nlate;zoë;\u22122,5\r\nlate;7;(1)\r\n", [47.5, 9, None]),
        ((HEADER + "zoë,,120,extra\n").encode("cp1252"), [120, 10, None]),
        ((HEADER + "zoë,,7,why\n").replace(",", "\t").encode("utf-16"), [7, 10, None]),
        ("name,status,reason,id,add,reason\ntwin,,,7,3E+00,style\nzoë,,bad,,,\n", [50, 13, None]),
        ("student,add,set,add,reason\nzoë,-2,,8,late and style\n", [56, 10, None]),
        ("student,Add (style),add_2,add.1,address,reason\nzoë,1,2,4,8,all\n", [57, 10, None]),
        ("name,name,add,reason\n,zoë,'-5,late\n", [45, 10, None]),
        (HEADER + "４２,－５．５,,late\n", [44.5, 10, None]),
    ],
    ids=range(11),
)
def test_points_are_set_first_and_then_added(content, expected, scores):
    assert scores(content) == expected


@pytest.mark.parametrize(
    "reason, encoding",
    [
        *((text, "utf-8") for text in ("O(n²); 2⁴ ½ ﬁt", "'tis  late", '"first fit"', "=1+1")),
        *((text, "cp1252") for text in ("O(n²)", "très bien", "Verspätung", "it’s año")),
        ("опоздание на два дня", "cp1251"),
    ],
)
def test_a_reason_stays_as_it_was_typed(reason, encoding, write, capsys):
    quoted = reason.replace('"', '""')
    path = write(f'{HEADER}a,1,,"{quoted}"\n'.encode(encoding), "adjust.csv")
    assert [one.reason for one in read_adjustments(path, ["a"])] == [reason]
    assert ("several encodings" in capsys.readouterr().err) == (encoding != "utf-8")


def test_no_column_is_dropped_in_silence(write, capsys):
    path = write("student,add,reason,bonus,,empty,reason\na,1,late,5,x,,style\n", "adjust.csv")
    assert [(one.points, one.reason) for one in read_adjustments(path, [])] == [(1, "late; style")]
    assert capsys.readouterr().err.endswith("`bonus`, column 5\n")


def test_the_gradebook_lends_its_names_and_knows_who_is_in_another_batch(scores):
    rows = "Zoë Example,1,,style\nz@example.edu,2,,essay\naway,,70,regrade\n"
    assert scores(HEADER + rows, GRADEBOOK) == [53, 10, None]
    assert "not in this download: away" in scores.remarks[0] and ":4" in scores.remarks[0]


@pytest.mark.parametrize(
    "content, message",
    [
        ("student,points\nzoë,5\n", ": it needs a header"),
        (HEADER + "zoe,5,,style\n", ":2: `zoe` is nobody's"),
        (HEADER + "twin,5,,style\n", r":2: it could be for any of twin \(007\), twin \(8\)"),
        ("name,id,add,reason\nzoë,7,5,style\n", ":2: it could be for any of"),
        (HEADER + "7,,5,one\n\n7,,6,two\n", ":4: line 2 sets the score of `7` already"),
        (HEADER + "7,5,,\n", ":2: it gives no reason"),
        (HEADER + "7,,,late\n", ":2: it gives a reason, but no points"),
        (HEADER + ",5,,style\n", ":2: it names no student"),
        (HEADER + "7,,-5,late\n", ":2: a score cannot be set to -5"),
        (HEADER + "7,-10%,,late\n", ":2: `-10%` is not a number"),
        (HEADER + "7,nan,,late\n", ":2: `nan` is not a number"),
        (HEADER + '7,"1,250",,late\n', ":2: `1,250` is not a number"),
        (HEADER + "7,2,5,,late\n", ": line 2 has more cells"),
        ("student,set,set,reason\n7,5,6,two\n", ":2: line 2 sets the score"),
        (HEADER + "7,2²,,late\n", ":2: `2²` is not a number"),
    ],
    ids=range(15),
)
def test_a_file_that_cannot_be_used(content, message, scores):
    with pytest.raises(LabError, match=f"adjust.csv{message}"):
        scores(content)
