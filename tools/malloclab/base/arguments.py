"""Argument types and options that several commands share."""

import argparse
import re
from pathlib import Path

LARGEST = 1 << 60


def size(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,19}) *([KMG]?)(?:i?B)?", text, re.IGNORECASE)
    value = int(found[1]) << 10 * " KMG".index(found[2].upper() or " ") if found else 0
    if not 0 < value <= LARGEST:
        raise argparse.ArgumentTypeError(f"`{text}` is not a size such as 24, 4K or 1M")
    return value


def sizes(text: str) -> list[int]:
    return [size(part) for part in text.split(",")]


def count(text: str) -> int:
    digits = text.replace("_", "")
    if not re.fullmatch(r"[0-9]{1,18}", digits) or int(digits) == 0:
        raise argparse.ArgumentTypeError(f"`{text}` is not a positive whole number")
    return int(digits)


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"`{text}` is not a positive number")
    return float(text)


def share(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise argparse.ArgumentTypeError(f"`{text}` is not a share from 0 to 1")
    return float(text)


def add_traces(parser: argparse.ArgumentParser) -> None:
    about = "a folder of traces, or one trace; may be repeated (default: the lab's)"
    parser.add_argument(
        "-t", "-f", dest="traces", metavar="DIR", action="append", type=Path, default=[], help=about
    )
