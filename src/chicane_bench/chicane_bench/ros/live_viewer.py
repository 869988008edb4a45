"""Ask the live page for what an open browser would."""

from __future__ import annotations

import http.client
import itertools
import os
import re
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from urllib.parse import urlsplit

STATE_PERIOD = 0.1  # s; this and the next are the page's own
STATES_PER_REPORT = 15
STDERR = 2


class LiveViewer:
    """The page's node tells its address only on standard error, so it must start within `overhearing`."""

    def __init__(self, log: Path) -> None:
        self._log = log

    @classmethod
    @contextmanager
    def overhearing(cls) -> Iterator[LiveViewer]:
        with NamedTemporaryFile() as log, open(os.dup(STDERR), "wb") as original:
            os.dup2(log.fileno(), STDERR)
            try:
                yield cls(Path(log.name))
            finally:
                os.dup2(original.fileno(), STDERR)
                original.write(Path(log.name).read_bytes())

    @contextmanager
    def watching(self) -> Iterator[None]:
        closed = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            polling = thread.submit(self._poll, closed)
            try:
                yield
            finally:
                closed.set()
            polling.result()

    def _poll(self, closed: threading.Event) -> None:
        while not (found := re.search(r"http://\S+(?=\s)", self._log.read_text())):
            if closed.wait(STATE_PERIOD):
                raise RuntimeError("the live page never gave its address")
        address = urlsplit(found[0])
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            for view in itertools.cycle(["report", *["state"] * STATES_PER_REPORT]):
                connection.request("GET", f"/{view}?{address.query}")
                with connection.getresponse() as answer:
                    answer.read()
                    if answer.status != http.client.OK:
                        raise RuntimeError(f"the live page answered {answer.status} for {view}")
                if closed.wait(STATE_PERIOD):
                    return
