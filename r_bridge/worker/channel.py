"""Messages to and from R. Each is an .rds file, and a line on a pipe says that it is ready.

The pipes of processx carry only text to R, so the numbers go by the file.
"""

import os
import queue
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

import pyvare

Message = dict[str, Any]


def vector(value: object) -> np.ndarray:
    """An R vector of length 1 arrives as a single value."""
    return np.atleast_1d(np.asarray(value))


class Channel:
    def __init__(self, path: Path) -> None:
        try:
            import rdata
        except ImportError:
            sys.exit(f"The R package needs rdata. Run: {sys.executable} -m pip install rdata")
        self._path, self._write = path, rdata.write_rds
        self._arrivals, self._turn = queue.SimpleQueue[bytes](), threading.Lock()
        self._has_task = False
        # Whatever a library prints must not pass for a signal.
        self._signals = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """The pipe closes when R ends, however it ends. So does the worker, even in a fit."""
        while signal := os.read(sys.stdin.fileno(), 1):
            if signal == b"\n":
                self._arrivals.put(signal)
        os._exit(0)

    def request(self) -> Message:
        """Wait for the next task."""
        self._has_task = True
        return self._receive()

    def reply(self, outcome: Message) -> None:
        with self._turn:
            self._has_task = False
            self._send(outcome)

    def ask(self, question: str, **details: object) -> Message:
        """Ask R for something that a task needs. A fit's threads ask one at a time."""
        with self._turn:
            if not self._has_task:
                raise pyvare.InputError("R is no longer waiting for this task.")
            self._send({"question": question, **details})
            answer = self._receive()
        if "error" in answer:
            raise pyvare.InputError(answer["error"])
        return answer

    def _receive(self) -> Message:
        self._arrivals.get()
        return pyvare.read_r(self._path)

    def _send(self, message: Message) -> None:
        self._write(self._path, message, compression=None)
        os.write(self._signals, b"\n")
