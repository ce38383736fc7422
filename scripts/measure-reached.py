#!/usr/bin/env python3
"""Writes driver/reporting/reached.h: the utilization of `hybrid` on each of the lab's traces."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tools"))

from malloclab.running.build import build_or_explain  # noqa: E402
from malloclab.running.driver import run_driver  # noqa: E402
from malloclab.running.spec import single  # noqa: E402

HEADER = """\
/*
 * The utilization, in percent, that a good allocator was measured to reach on each of the lab's
 * traces; what is aligned to 16 is aligned to 8 too. scripts/measure-reached.py writes this file.
 */
#ifndef DRIVER_REACHED_H
#define DRIVER_REACHED_H

#include <stdint.h>

static const struct {{
    uint64_t trace_digest;
    double percent;
}} reached[] = {{
{rows}}};

#endif
"""


def main() -> None:
    mdriver = build_or_explain(single("hybrid"))
    report = run_driver(mdriver, ["-c", "--settings=/dev/null"], [ROOT / "traces"])
    rows = "".join(
        f"    {{0x{trace['trace_digest']}U, {100 * trace['utilization']:.1f}}},"
        f" /* {trace['name']} */\n"
        for trace in report["traces"]
    )
    (ROOT / "driver/reporting/reached.h").write_text(HEADER.format(rows=rows))


if __name__ == "__main__":
    main()
