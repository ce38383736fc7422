"""A clock for time limits. It stands still during a pause, such as Ctrl-Z or a laptop's sleep."""

import os
import threading
import time
from functools import lru_cache

# A thread reads the clock this often. A much longer gap between two readings was a pause.
TICK_SECONDS = 0.1
LONGEST_GAP_SECONDS = 0.5

# The system's clock and this one, at the last reading. They change together, so threads agree.
last_reading = time.monotonic(), 0.0


@lru_cache(maxsize=None)
def start_ticking(process_id: int) -> None:
    """Once in each process, since a fork does not copy threads."""

    def tick() -> None:
        while True:
            time.sleep(TICK_SECONDS)
            awake_time()

    threading.Thread(target=tick, daemon=True).start()


def awake_time() -> float:
    """Use this in place of time.monotonic() for every deadline."""
    global last_reading
    start_ticking(os.getpid())
    (before, awake), now = last_reading, time.monotonic()
    last_reading = now, awake + min(now - before, LONGEST_GAP_SECONDS)
    return last_reading[1]
