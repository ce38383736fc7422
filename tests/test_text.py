"""The status line."""

import os
import pty
import re
import subprocess
import sys

from lab import ROOT, run

SCRIPT = "from malloclab.base.text import *; progress(1, 2, 'a' * 9); status('b'); print('done')"
COMMAND = [sys.executable, "-B", "-c", f"{SCRIPT}; status('again')"]
TERMINAL = {"cwd": ROOT / "tools", "env": {"TERM": "xterm"}}


def screen_after(output):
    """The lines that a terminal is left with."""
    lines, column = [""], 0
    for piece in re.findall(r"\x1b\[\??\d*.|.", output, re.S):
        if piece == "\n":
            lines.append("")
        elif piece == "\r":
            column = 0
        elif piece == "\x1b[K":
            lines[-1] = lines[-1][:column]
        elif len(piece) == 1:
            lines[-1] = lines[-1][:column] + piece + lines[-1][column + 1 :]
            column += 1
    return lines


def test_a_pipe_is_told_of_progress_only_on_request():
    assert run(*COMMAND, **TERMINAL).stderr == ""
    asked = run(*COMMAND, cwd=ROOT / "tools", env={"MLAB_PROGRESS": "1"})
    assert asked.stderr == "[1/2] aaaaaaaaa\nb\nagain\n"


def test_a_terminal_shows_progress_and_is_left_with_only_the_output():
    ours, theirs = pty.openpty()
    subprocess.run(COMMAND, stdout=theirs, stderr=theirs, check=True, **TERMINAL)
    os.write(theirs, b"$")
    shown = b""
    while not shown.endswith(b"$"):
        shown += os.read(ours, 1000)
    os.close(ours)
    os.close(theirs)
    assert b"[1/2] aaaaaaaaa" in shown and b"again" in shown
    assert screen_after(shown.decode()) == ["done", "$"]
