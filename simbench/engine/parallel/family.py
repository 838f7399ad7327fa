"""A worker and all that its estimators start, as one process group that ends with this process."""

import os
import subprocess


class Family:
    """A shell leads the group, and kills it when its input closes, as it does even on `kill -9`.

    Windows has no such groups. There, joblib ends a worker's descendants when it ends the worker.
    """

    def __init__(self) -> None:
        self._leader = None
        if os.name == "posix":
            words = ["/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -9 0"]
            self._leader = subprocess.Popen(words, stdin=subprocess.PIPE, process_group=0)

    @property
    def group(self) -> int | None:
        return self._leader.pid if self._leader else None

    def end(self) -> None:
        if self._leader and self._leader.returncode is None:
            self._leader.communicate(b"\n")  # a fork of this process may hold the pipe open
