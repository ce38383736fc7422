"""Shows the heap inside gdb. launch.py loads slowly, so import it only when it is needed."""

import argparse
from pathlib import Path


def add_options(parser: argparse.ArgumentParser, help: str) -> None:
    """Either of them sets `args.gdb`."""
    parser.add_argument("--gdb", action="store_true", help=help)
    parser.add_argument(
        "--gdb-files",
        dest="gdb",
        metavar="DIR",
        type=Path,
        help="for an editor: write DIR/mdriver and DIR/commands.gdb, and do not start gdb",
    )
