"""The second half of `mlab explain --json`, for a submission that the driver has found valid.

python3 -m malloclab.course.advising FILE.c TRACE...

The first half would look for a mistake, and so double the cost of most of a class.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

from ..explain.advice import advise
from ..running.spec import single


def main(source: str, *traces: str) -> None:
    report = advise(single(source), list(map(Path, traces)))
    advice = [each.as_json() for each in report.advice]
    print(json.dumps({"verdict": "sound", "advice": advice, "text": report.text()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
