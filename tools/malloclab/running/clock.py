"""A clock for time limits. It stands still during a pause, such as Ctrl-Z or a laptop's sleep."""

from __future__ import annotations

import os
import threading
import time

# A thread reads the clock this often. A much longer gap between two readings was a pause.
TICK_SECONDS = 0.1
LONGEST_GAP_SECONDS = 0.5


class AwakeClock:
    def __init__(self) -> None:
        self.last_reading, self.awake = time.monotonic(), 0.0
        self.forget_thread()

    def forget_thread(self) -> None:
        self.lock, self.is_ticking = threading.RLock(), False

    def tick(self) -> None:
        while True:
            time.sleep(TICK_SECONDS)
            self.read()

    def read(self) -> float:
        with self.lock:
            if not self.is_ticking:
                self.is_ticking = True
                threading.Thread(target=self.tick, daemon=True).start()
            now = time.monotonic()
            self.awake += min(now - self.last_reading, LONGEST_GAP_SECONDS)
            self.last_reading = now
            return self.awake


CLOCK = AwakeClock()
os.register_at_fork(after_in_child=CLOCK.forget_thread)


def awake_time() -> float:
    """Use this in place of time.monotonic() for every deadline."""
    return CLOCK.read()
