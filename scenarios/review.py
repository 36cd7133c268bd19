"""The review app on loopback, and a scripted expert for it."""

import http.client
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from shortlist.review.store import snapshot
from shortlist.review.views.tables import picks_table

Pick = tuple[str, str, str]


@contextmanager
def serving(*arguments: object) -> Iterator[tuple[str, subprocess.Popen]]:
    """Run `shortlist review serve` on a free loopback port, and yield its address and process."""
    command = [sys.executable, "-m", "shortlist", "review", "serve", "--port", "0", *map(str, arguments)]
    with (
        tempfile.TemporaryFile("w+") as notices,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=notices, text=True) as process,
    ):
        try:
            address = process.stdout.readline().strip()
            if not address:
                notices.seek(0)
                raise RuntimeError(f"The app did not start: {notices.read()}")
            yield address, process
        finally:
            process.send_signal(signal.SIGTERM)


class ScriptedExpert:
    """Makes the requests that the page makes, and always picks the first label."""

    def __init__(self, address: str, name: str) -> None:
        self.name = name
        self._connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        self.look()

    def look(self) -> None:
        self._connection.close()  # The server may have dropped it in a long pause.
        self._page = self._request("GET", "/", None, 200)

    @property
    def has_case(self) -> bool:
        return 'id="options"' in self._page

    def pick(self, twice: bool = False) -> tuple[Pick, float]:
        """The acknowledged pick, and the seconds from posting it to having the next case."""
        case = re.search(r"Text of (\S+)\.", self._page)[1]
        ticket = re.search(r'name="ticket" value="(\w+)"', self._page)[1]
        number, label = re.search(r'name="label" value="(\d+)".*?<bdi>(.*?)<', self._page).groups()
        form = f"ticket={ticket}&label={number}"
        began = time.perf_counter()
        self._request("POST", "/pick", form, 303)
        self._page = self._request("GET", "/", None, 200)
        seconds = time.perf_counter() - began
        if twice:
            self._request("POST", "/pick", form, 303)
        return (case, self.name, label), seconds

    def close(self) -> None:
        self._connection.close()

    def _request(self, method: str, path: str, form: str | None, status: int) -> str:
        self._connection.request(method, path, form, {"Cookie": f"shortlist_expert={self.name}"})
        response = self._connection.getresponse()
        page = response.read().decode()
        if response.status != status:
            raise RuntimeError(f"{method} {path} gave {response.status}: {page[:200]}")
        return page


def stored_picks(database: Path) -> Counter[Pick]:
    with snapshot(database) as store:
        return Counter(picks_table(store).select("case", "expert", "pick").rows())
