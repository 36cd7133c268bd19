"""How near `shortlist ask` comes to the ideal rate, against a stand-in server on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import print_header, print_row

AT_ONCE, SECONDS_EACH, LEAST_SHARE = 16, 0.2, 0.8
MARKS = "ABCDEFGHJKLMNOPQRSTU"
_TOP = [{"token": mark, "logprob": -0.7 * (place + 1)} for place, mark in enumerate(MARKS)]
_CHOICE = {"message": {"content": "A"}, "logprobs": {"content": [_TOP[0] | {"top_logprobs": _TOP}]}}
REPLY = json.dumps({"choices": [_CHOICE], "usage": {"prompt_tokens": 99, "completion_tokens": 1}}).encode()


class SlowModel(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        self.server.arrivals.append(time.perf_counter())
        self.rfile.read(int(self.headers["Content-Length"]))
        time.sleep(SECONDS_EACH)
        self.send_response_only(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(REPLY)))
        self.end_headers()
        self.wfile.write(REPLY)


class Server(ThreadingHTTPServer):
    request_queue_size = 4 * AT_ONCE


def shares_of_ideal(n_cases: int, client: Callable[[int, int], None]) -> tuple[float, float]:
    """From the first request to the last reply, and for the whole run with its start."""
    with Server(("127.0.0.1", 0), SlowModel) as server:
        server.arrivals = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        start = time.perf_counter()
        client(server.server_port, n_cases)
        whole = time.perf_counter() - start
        server.shutdown()
    assert len(server.arrivals) == n_cases
    ideal = n_cases * SECONDS_EACH / AT_ONCE
    return ideal / (server.arrivals[-1] + SECONDS_EACH - server.arrivals[0]), ideal / whole


def the_command(port: int, n_cases: int) -> None:
    with TemporaryDirectory() as folder:
        cases = Path(folder, "cases.csv")
        cases.write_text("case,text\n" + "".join(f"c{row},This is case {row}.\n" for row in range(n_cases)))
        labels = ",".join(f"label {number}" for number in range(len(MARKS)))
        words = [sys.executable, "-m", "shortlist", "ask", cases, "--labels", labels, "--model", "slow"]
        words += ["--url", f"http://127.0.0.1:{port}/v1", "--parallel", str(AT_ONCE)]
        settings = os.environ | {"SHORTLIST_CACHE": folder, "OPENAI_API_KEY": ""}
        subprocess.run(words, env=settings, check=True, capture_output=True)


def bare_requests(port: int, n_cases: int) -> None:
    """What the machine and the stand-in allow: no prompt is made, and no reply is parsed or kept."""

    def send(count: int) -> None:
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            for _ in range(count):
                connection.request("POST", "/", b"")
                connection.getresponse().read()

    with ThreadPoolExecutor(AT_ONCE) as pool:
        list(pool.map(send, [n_cases // AT_ONCE] * AT_ONCE))


def main() -> None:
    print_header("client", "cases", "share of the ideal rate", "with its start and its writing")
    for client, n_cases in ((bare_requests, 800), (the_command, 800), (the_command, 4000)):
        asking, whole = shares_of_ideal(n_cases, client)
        print_row([client.__name__.replace("_", " "), f"{n_cases:,}", f"{asking:.1%}", f"{whole:.1%}"])
    if asking < LEAST_SHARE:
        sys.exit(f"The target of {LEAST_SHARE:.0%} is missed.")


if __name__ == "__main__":
    main()
