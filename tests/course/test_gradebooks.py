"""A gradebook is filled in, and no other byte of it changes."""

import csv
import io
import sys
from types import SimpleNamespace

import pytest
from malloclab import LabError
from malloclab.course.downloads import Download, Handin
from malloclab.course.gradebooks import Wanted, read_gradebook
from malloclab.course.grades import Grade
from malloclab.course.marks import marks_of
from malloclab.course.roster import scores_for, with_group_members
from malloclab.course.sites import Student
from malloclab.course.submissions import Submission

# In these, <text> marks a cell that is empty at first, and must then hold the text.
CANVAS = """\
Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7),Malloc lab (8),Current Score
,,,,,Manual Posting,Manual Posting,
    Points Possible,,,,,10,100,(read only)
"Ä, Student",1001,0042,a@example.edu,"L1; ""early""\",9,<81.25>,=1+1
"B, Student",1002,0043,b,L1,,<0>,
"C, Student",1003,0044,c,"two
lines",EX,,
"""
MOODLE = """\
Identifier,"Full name","Email address",Status,Grade,"Maximum Grade","Last modified (grade)"
"Participant 1001","Student Ä",a@example.edu,"Submitted for grading - 1 day late",<81.25>,100.00,-
"Participant 1002","Student B",b@example.edu,"Submitted for grading",<0>,100.00,-
"Participant 1003","Student C",c@example.edu,"No submission",,100.00,-
"""
GERMAN_GROUPS = """\
ID;Vollständiger Name;Status;Gruppe;Bewertung;Bestwertung;Zuletzt geändert (Bewertung)
Teilnehmer/in1;Student A;Abgegeben;Team_Ü;<81,25>;100,00;Freitag, 1. März 2024, 10:00
Teilnehmer/in2;Student B;Abgegeben;Team_Ü;<81,25>;100,00;-
Teilnehmer/in3;Student C;Abgegeben;Team 2;<0>;100,00;-
Teilnehmer/in4;Student D;Keine Abgabe;Team 3;;100,00;-
"""
MOODLE_EXPORT = """\
First name,Last name,ID number,Email address,Assignment: Malloc lab (Real),Course total (Real)
Student,Ä,,a@example.edu,<81.25>,-
Student,B,,b@example.edu,<0>,-
"""
BLACKBOARD = """\
"Last Name","First Name","Username","Student ID","Last Access","Availability",\
"Total [Total Pts: up to 60 Score] |71","Lab: malloc [Total Pts: 50 Score] |72"
"Ä","Student","a","0042","2024-03-01 10:00:00","Yes","","<81.25>"
"B","Student","b","0043","2024-03-01 10:00:00","Yes","","<0>"
"C","Student","c","0044","","Yes","","Needs Grading"
"""
BRIGHTSPACE = """\
OrgDefinedId,Username,Last Name,First Name,Email,Quiz Text Grade {Text},\
Lab: malloc Points Grade {Numeric MaxPoints:50 Weight:10},End-of-Line Indicator
#0042,#a,Ä,Student,a@example.edu,,<81.25>,#
#0043,#b,B,Student,b@example.edu,,<0>,#
"""
BRIGHTSPACE_UPLOAD = """\
OrgDefinedId,Username,Quiz Text Grade {Text},\
Lab: malloc Points Grade {Numeric MaxPoints:50 Weight:10},End-of-Line Indicator
#0042,#a,,<81.25>,#
#0043,#b,,<0>,#
"""
ANGLES = str.maketrans("{}", "<>")
STUDENTS = [Student("Student Ä", "1001"), Student("Student B", "1002")]
GRADES = [Grade("", 81.254), Grade("", 0, "crash"), Grade("", 5)]


def blank(template):
    return "".join(piece.rpartition(">")[2] for piece in template.split("<")).translate(ANGLES)


def filled(template):
    return template.replace("<", "").replace(">", "").translate(ANGLES)


@pytest.fixture
def enter(write):
    def enter_scores(content, site="canvas", students=STUDENTS, column=None, grades=GRADES, **how):
        names = [student.name for student in students]
        book = read_gradebook(write(content, "export.csv"), Wanted(column, "Malloc lab", names))
        handins = [Handin([student], Submission("", {})) for student in students]
        download = with_group_members(Download(site, handins, 0), book)
        enter_scores.students = download.students
        marks, record = marks_of(download, grades), dict(how.get("earlier", {}))
        scores, remarks = scores_for(book, site, marks, 1, how.get("keep", "others"), record)
        data = book.with_scores(scores)
        return SimpleNamespace(data=data, entered=len(scores), remarks=remarks, record=record)

    return enter_scores


def respelled(text, separator, ending):
    out = io.StringIO()
    rows = csv.reader(io.StringIO(text))
    csv.writer(out, delimiter=separator, lineterminator=ending).writerows(rows)
    return out.getvalue()


@pytest.mark.parametrize("site, template", [("canvas", CANVAS), ("moodle", MOODLE)], ids="cm")
@pytest.mark.parametrize("separator, ending", zip(",;\t|", ["\n", "\r\n", "\r\n", "\r\n"]))
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_any_encoding_and_separator(site, template, separator, ending, encoding, enter):
    text = respelled(template, separator, ending)
    result = enter(blank(text).encode(encoding), site)
    assert result.data == filled(text).encode(encoding) and result.entered == 2


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: text.rstrip(),
        lambda text: text.replace("(8)", "（８）").replace("L1", "L\0"),
        lambda text: f"sep=,\nGrades, spring\n\n{text},,,\n\n",
        lambda text: text.replace(",1001,", ',"1,001",').replace(",1002,", ", 1002.0 ,"),
        lambda text: text.replace("Student,ID", " STUDENT , id"),
        lambda text: text.replace("Student,ID", "LastName,FirstName,ID")
        .replace(', Student"', '",Student')
        .replace("Possible", "Possible,")
        .replace("\n,", "\n,,"),
    ],
)
def test_as_people_save_it(change, enter):
    assert enter(blank(change(CANVAS))).data.decode() == filled(change(CANVAS))


def test_quotes_short_rows_and_decimal_commas_are_followed(enter):
    text = 'Student,ID,Section,Lab (1)\nPoints Possible,,,"100,00"\nA,1001\nB,1002,L1,""\n'
    expected = text.replace("1001", '1001,,"81,25"').replace('""', '"0"')
    assert enter(text).data.decode() == expected


def test_a_section_with_a_comma_is_not_a_decimal(enter):
    text = CANVAS.replace(",L1,", ',"101,02",').replace(",10,100,", ',10.00,"1,000.00",')
    assert enter(blank(text)).data.decode() == filled(text)


@pytest.mark.parametrize("handed_in, listed", [("0042", "42"), ("42", "0042")])
def test_an_id_whose_zeros_a_spreadsheet_dropped(handed_in, listed, enter):
    text = f"Student,ID,SIS User ID,Lab (1)\nA,1,{listed},<81.25>\nB,2,420,\n"
    result = enter(blank(text), "gradescope", [Student("A", handed_in)], grades=GRADES[:1])
    assert result.data.decode() == filled(text)


def test_a_column_named_in_an_old_code_page(enter):
    text = "Student,ID,Section,Тест (1),Куча (2)\nA,1001,,,<81.25>\n"
    assert enter(blank(text).encode("cp1251"), column="Куча").data == filled(text).encode("cp1251")


def test_who_is_in_one_and_not_the_other(enter):
    students = [*STUDENTS, Student("anon_1003", "1003")]
    assert enter(blank(CANVAS), students=students).remarks == [
        "handed in, but is not in the gradebook: anon_1003",
        "in the gradebook, but handed in nothing: C, Student (1003)",
    ]


def test_what_is_not_sure_is_not_entered(enter):
    text = "Student,ID,SIS Login ID,Section,Lab (1)\nB,2,b,,7\nC,3,c,,7\nD,4,d,,7\n"
    grades = [Grade("", 0, "system"), Grade("", 5), Grade("", 6), Grade("", 9)]
    result = enter(text, "plain", list(map(Student, "bcCd")), grades=grades, keep="none")
    assert result.data.decode() == text.replace("d,,7", "d,,9")
    assert [remark.rpartition(" ")[2] for remark in result.remarks] == list("bcCd")


def cells_after(enter, olds, score, **how):
    text = "Student,ID,Lab (1)\n" + "".join(f"S,{n},{old}\n" for n, old in enumerate(olds))
    students = [Student("S", str(n)) for n in range(len(olds))]
    result = enter(text, students=students, grades=[Grade("", score)] * len(olds), **how)
    return [line.split(",")[2] for line in result.data.decode().splitlines()[1:]], result


@pytest.mark.parametrize("keep", ["all", "others", "none"])
def test_a_word_always_stays_and_a_persons_score_does_by_default(keep, enter):
    words, scores = ["EX", "Exempt", "Befreit", "B+", "免除"], ["60", "0", "Needs Grading(60.00)"]
    cells, result = cells_after(enter, [*words, *scores, "", "-", "Needs Grading"], 9, keep=keep)
    assert cells == words + (["9"] * 3 if keep == "none" else scores) + ["9"] * 3
    assert [remark[-3:] for remark in result.remarks] == [f"({n})" for n in range(8)]


def test_only_the_labs_own_scores_are_updated(enter):
    cells, first = cells_after(enter, ["", "", "50"], 50)
    assert (cells, first.remarks) == (["50", "50", "50"], [])
    cells, second = cells_after(enter, ["50.00", "60", "50"], 70, earlier=first.record)
    assert cells == ["70", "60", "50"] and len(second.remarks) == 3
    assert cells_after(enter, ["50"], 70, earlier=first.record, keep="all")[0] == ["50"]
    # The second file was never uploaded.
    assert cells_after(enter, ["50"], 80, earlier=second.record)[0] == ["80"]
    # It was, and then a person put the first score back.
    _, third = cells_after(enter, ["70"], 70, earlier=second.record)
    assert cells_after(enter, ["50"], 70, earlier=third.record)[0] == ["50"]


@pytest.mark.parametrize(
    "text, points",
    [
        (blank(BLACKBOARD).replace("50 Score", "1,000 Score"), 1000),
        (blank(BLACKBOARD).replace("50 Score", "1,250.5 Score"), 1250.5),
        (blank(BLACKBOARD).replace("50 Score", "12,5 Score"), 12.5),
        (blank(BLACKBOARD).replace("50 Score", "1\xa0000 Score"), 1000),
        (blank(BRIGHTSPACE).replace(":50", ":1000"), 1000),
        (blank(CANVAS).replace(",100,", ',"1,000.00",'), 1000),
        (blank(MOODLE).replace("100.00", "100.000"), 100),
        (blank(GERMAN_GROUPS).replace("100,00", "1.000,00"), 1000),
        (blank(GERMAN_GROUPS).replace("100,00", "100,000"), 100),
    ],
    ids=range(9),
)
def test_full_marks_as_each_country_writes_them(text, points, write):
    assert read_gradebook(write(text, "b.csv"), Wanted(None, "Malloc lab", [])).points == points


def test_only_a_code_page_needs_the_library(enter, monkeypatch):
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    assert enter(blank(CANVAS)).entered == enter(blank(CANVAS).encode("utf-16")).entered == 2
    with pytest.raises(LabError, match="charset-normalizer is needed .*export.csv"):
        enter(blank(CANVAS).encode("cp1252"))


def test_a_group_gets_its_members_from_a_worksheet_in_any_language(enter):
    groups = [Student("Team Ü", "3"), Student("Team 2", "1"), Student("Renamed", "4")]
    result = enter(blank(GERMAN_GROUPS).encode("cp1252"), "moodle", groups)
    assert result.data == filled(GERMAN_GROUPS).encode("cp1252")
    assert [student.label for student in enter.students] == [
        *("Student A (1)", "Student B (2)", "Student C (3)", "Renamed (4)")
    ]


def test_the_worksheet_says_who_was_late(enter):
    enter(blank(MOODLE), "moodle")
    assert [(one.late, one.days_late) for one in enter.students] == [(True, 1), (False, 0)]
    enter(blank(MOODLE).replace("1 day", "2 days 3 hours"), "moodle")
    assert enter.students[0].days_late == 3


def test_blind_marking(enter):
    text = "Identifiant,Statut,Note,Note maximale\nParticipant 1001,Remis,<81.25>,100.00\n"
    result = enter(blank(text), "moodle", [Student("Participant", "1001")])
    assert result.data.decode() == filled(text)


@pytest.mark.parametrize(
    "template, site, students",
    [
        (CANVAS, "gradescope", [Student("?", "0042"), Student("?", "1001", email="B@example.edu")]),
        (CANVAS, "plain", [Student("Student_Ä"), Student("1002")]),
        (MOODLE, "blackboard", [Student("?", "a"), Student("?", "b"), Student("?", "1003")]),
        (MOODLE_EXPORT, "moodle", STUDENTS),
    ],
    ids=["gradescope", "plain", "blackboard", "moodle"],
)
def test_a_download_from_another_place(template, site, students, enter):
    assert enter(blank(template), site, students).data.decode() == filled(template)


@pytest.mark.parametrize("template", [BLACKBOARD, BRIGHTSPACE], ids=["blackboard", "brightspace"])
@pytest.mark.parametrize(
    "site, students",
    [
        ("blackboard", [Student("?", "a"), Student("?", "B")]),
        ("gradescope", [Student("?", "0042"), Student("?", "0043")]),
        ("plain", [Student("Ä, Student"), Student("b")]),
    ],
)
def test_blackboard_and_brightspace(template, site, students, enter, write):
    upload = BRIGHTSPACE_UPLOAD if template == BRIGHTSPACE else template
    assert enter(blank(template), site, students).data.decode() == filled(upload)
    before, after = ("\ufeff" + respelled(text, "\t", "\r\n") for text in (template, upload))
    result = enter(blank(before).encode("utf-16-be"), site, students)
    assert result.data == filled(after).encode("utf-16-be")
    book = read_gradebook(write(blank(template), "b.csv"), Wanted("lab: Malloc", "", []))
    assert book.points == 50


def test_a_canvas_export_with_no_assignment_gains_one(enter):
    result = enter("Student,ID,Section\nA,1001,L1\nC,1003,L1\n", column="Lab, 4")
    assert result.data == b'Student,ID,Section,"Lab, 4"\nA,1001,L1,81.25\nC,1003,L1,\n'


@pytest.mark.parametrize(
    "content, column, message",
    [
        (blank(CANVAS), "Maloc", r"`Maloc` names none .* `Quiz \(7\)`, `Malloc lab \(8\)`$"),
        (blank(CANVAS), "ID", "`ID` names none"),
        (blank(CANVAS).replace("Malloc", "Heap"), None, "choose the scores' column with --column"),
        (blank(CANVAS).replace("Quiz", "Malloc lab"), "malloc lab", "names 2 of"),
        (blank(CANVAS) + "D, Student,1004,0045,d,L1,9,9,90", None, "line 8 has more"),
        (blank(CANVAS) + '"D, Student,1004\n', None, "line 8 opens a quote"),
        ("name,score\na,1\n", None, "neither Canvas's gradebook"),
        ("ID,Section,Lab (1)\n1,L1,\n2,L2,\n", "Lab (1)", "neither Canvas's gradebook"),
        ("Student,ID,Section,Lab (1)\n", None, "lists no students"),
        (blank(BLACKBOARD).replace("Username", "Nutzer"), None, "Blackboard's .* in English"),
        (blank(BLACKBOARD).replace("50 Score", "50 Letter"), None, "takes a score"),
        ("Last Name,First Name,Username,Last Access\nA,B,a,\n", None, "no column"),
        (blank(BRIGHTSPACE).replace("Points G", "Weighted G"), None, "in points"),
        ("", None, "neither Canvas's gradebook"),
        (b"PK\x03\x04", None, "save it as CSV"),
        (blank(CANVAS).encode("utf-16")[:-1], None, "cut short"),
    ],
    ids=range(16),
)
def test_a_gradebook_that_cannot_be_used(content, column, message, enter):
    with pytest.raises(LabError, match=f"export.csv: .*{message}"):
        enter(content, column=column)
