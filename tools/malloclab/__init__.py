"""The tools behind `mlab`. They use mdriver only through its command line and output."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class LabError(Exception):
    """A wrong call or unusable input. The message is one line for the user."""


class MachineError(LabError):
    """The machine failed, as when a disk is full. It says nothing about an allocator."""

    EXIT_STATUS = 3
