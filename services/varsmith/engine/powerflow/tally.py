"""How many power flows this process has solved."""

import threading


class Tally:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.power_flows = 0
        self.divergences = 0

    def add(self, power_flows: int, divergences: int) -> None:
        with self._lock:
            self.power_flows += power_flows
            self.divergences += divergences


TALLY = Tally()
