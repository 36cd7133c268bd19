import json
import math
import re
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest


class StandIn(ThreadingHTTPServer):
    """A chat server on loopback. Its model gives 0.8 to the label that a case names, or else to the first.

    `fault(request)` may return a status, a body and headers to send instead, or the text of another reply.
    """

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.requests, self.fault, self.gives_logprobs = [], lambda request: None, True

    def answer(self, request):
        fault = self.fault(request)
        if isinstance(fault, tuple):
            return (*fault, {})[:3]
        named = [mark for mark, label in request.menu.items() if f"<{label}>" in request.case]
        mark, other = [*named, *(mark for mark in request.menu if mark not in named)][:2]
        choice = {"message": {"content": mark if fault is None else fault}, "finish_reason": "stop"}
        if fault is None and self.gives_logprobs and request.body.get("logprobs"):
            top = [{"token": mark, "logprob": math.log(0.8)}, {"token": other, "logprob": math.log(0.15)}]
            choice["logprobs"] = {"content": [top[0] | {"top_logprobs": top}]}
        return 200, {"choices": [choice], "usage": {"prompt_tokens": 100, "completion_tokens": 2}}, {}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        system, user = (message["content"] for message in body["messages"])
        request = SimpleNamespace(
            body=body,
            path=self.path,
            headers=self.headers,
            menu=dict(re.findall(r"^(\w+)\. (.*?)(?: - .*)?$", system, re.MULTILINE)),
            case=user,
            time=time.monotonic(),
        )
        self.server.requests.append(request)
        request.number = len(self.server.requests)
        status, reply, headers = self.server.answer(request)
        if not status:
            return  # The connection drops.
        content = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
        with suppress(OSError):
            self.send_response_only(status)
            for header in {
                "Content-Type": "application/json",
                "Content-Length": len(content),
                **headers,
            }.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)


@pytest.fixture(autouse=True)
def own_settings(in_scratch_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("SHORTLIST_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("OPENAI_API_KEY", raising=False)
    monkeypatch.setattr("shortlist.asking.server.FIRST_WAIT", 0.005)


@pytest.fixture
def start_server():
    with ExitStack() as stack:

        def start():
            server = stack.enter_context(StandIn())
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            stack.callback(server.shutdown)
            return server

        yield start


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def ask(command, server, tmp_path):
    """Ask about texts, which get the ids c0, c1 and so on. The result has OUT as `classify` reads it."""
    import polars as pl

    from shortlist.classifying.sources import read_sources

    def run(texts, *flags, labels=("cat", "dog", "fox"), out="out.csv", url=None, model="m"):
        ids = [f"c{row}" for row in range(len(texts))]
        pl.DataFrame({"case": ids, "text": texts}).write_csv("cases.csv")
        (tmp_path / "labels.txt").write_text("\n".join(labels), encoding="utf-8")
        where = "--url", server.url if url is None else url, "--model", model
        done = command("ask", "cases.csv", "--labels", "labels.txt", *where, "-o", out, *flags)
        if (tmp_path / out).exists() and not done.code:
            (done.source,) = read_sources([out], ids, labels)
            done.best = [labels[label] if label >= 0 else None for label in done.source.best]
        return done

    return run
