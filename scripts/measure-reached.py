#!/usr/bin/env python3
"""Writes the rows of driver/reporting/reached.h: the utilization of `hybrid` on each trace."""

import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUN = [str(ROOT / "tools/mlab"), "run", "hybrid", "--", "-c", "--json", "--settings=/dev/null"]

rows = "".join(
    f"{{0x{trace['trace_digest']}U, {100 * trace['utilization']:.1f}}}, /* {trace['name']} */\n"
    for trace in json.loads(subprocess.check_output(RUN))["traces"]
)
header = ROOT / "driver/reporting/reached.h"
header.write_text(re.sub(r"(\{0x.*\n)+", rows, header.read_text()))
