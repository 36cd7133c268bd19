"""The real command on loopback: its downloads, personal links behind a proxy, and the desk in Firefox."""

import html
import http.client
import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin, urlsplit

import httpx
import polars as pl
import pytest

TEAM, LEAD = "a-token-for-the-team", "a-token-for-the-lead"
PREFIX = "/team/review"
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


@pytest.fixture
def stack():
    with ExitStack() as running:
        yield running


@pytest.fixture
def launch(tmp_path, stack):
    """Serve a few cases, and return the app's address."""

    def launch_with(*flags, labels="cat,dog", cases=3, database="review.db"):
        rows = "".join(f"c{row},Text of c{row}.\n" for row in range(cases))
        (tmp_path / "cases.csv").write_text("case,text\n" + rows)
        (tmp_path / "temporary").mkdir(exist_ok=True)
        files = "--cases", tmp_path / "cases.csv", "--db", tmp_path / database, "--labels", labels
        process = subprocess.Popen(
            [sys.executable, "-m", "shortlist", "review", "serve", "--port", "0", *files, *flags],
            stdout=subprocess.PIPE,
            stderr=stack.enter_context((tmp_path / "notices.txt").open("w")),
            text=True,
            env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        )
        stack.enter_context(process)
        stack.callback(process.terminate)
        address = process.stdout.readline().strip()
        assert address, (tmp_path / "notices.txt").read_text()
        httpx.get(address, trust_env=False, timeout=60)
        return address

    return launch_with


@pytest.fixture
def visitor(stack):
    def open_link(address, link=""):
        client = httpx.Client(base_url=address, follow_redirects=True, trust_env=False, timeout=60)
        stack.enter_context(client).get(link)
        return client

    return open_link


def ticket_of(page):
    return re.search(r'name="ticket" value="(\w+)"', page.text)[1]


def message_on(page):
    return html.unescape(re.search(r'id="message".*?>(.*?)</p>', page.text)[1])


def picks_of(lead):
    table = pl.read_csv(io.BytesIO(lead.get("lead/table?table=picks").raise_for_status().content))
    return table.select("expert", "pick").rows()


def test_downloads_come_whole_and_a_backup_does_not_admit_the_lead(launch, visitor, command, tmp_path):
    def made_token():
        return re.search(r"\?token=(\w+)", (tmp_path / "notices.txt").read_text())[1]

    lead = visitor(launch(), f"lead?token={(token := made_token())}")
    lead.post("pick", data={"ticket": ticket_of(lead.post("enter", data={"name": "a"})), "label": 1})
    for path, start in (("lead/table", b"case,"), ("lead/backup", b"SQLite")):
        resumed = lead.get(path, headers={"Range": "bytes=20-"})
        assert (resumed.status_code, resumed.headers["Accept-Ranges"]) == (200, "none")
        assert resumed.content.startswith(start)
    assert list((tmp_path / "temporary").iterdir()) == []
    assert token.encode() not in resumed.content

    (tmp_path / "backup.db").write_bytes(resumed.content)
    command("review", "restore", tmp_path / "backup.db", "--db", tmp_path / "restored.db")
    address = launch(database="restored.db")
    assert visitor(address, f"lead?token={token}").get("lead").status_code == 401
    assert picks_of(visitor(address, f"lead?token={made_token()}")) == [("a", "dog")]


@contextmanager
def proxy(app, strips):
    """Pass on what is under PREFIX, with its Host header, and nothing else."""

    class Forwarder(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(PREFIX):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = self.path.removeprefix(PREFIX) if strips else self.path
            with closing(http.client.HTTPConnection(urlsplit(app).netloc, timeout=60)) as upstream:
                upstream.request(self.command, path, body, dict(self.headers))
                reply = upstream.getresponse()
                self.send_response_only(reply.status)
                for header in reply.getheaders():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(reply.read())

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Forwarder) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}/"
        finally:
            server.shutdown()


def invite(lead, name):
    page = lead.post("lead/give-link", data={"name": name}).raise_for_status()
    return urljoin(str(page.url), re.search(r'id="address".*?value="(.*?)"', page.text)[1])


@pytest.mark.parametrize(("strips", "token"), [(False, TEAM), (False, ""), (True, TEAM)])
def test_a_personal_link_works_behind_a_proxy_and_says_when_it_is_revoked(
    launch, visitor, stack, strips, token
):
    flags = ["--lead-token", LEAD, "--path-prefix", PREFIX, *(["--token", token] if token else [])]
    address = stack.enter_context(proxy(launch(*flags), strips))
    lead = visitor(address, f"lead?token={LEAD}")
    link = invite(lead, "invited")
    assert link.startswith(f"{address}?token=")
    expert = visitor(address, link)
    page = expert.post("pick", data={"ticket": ticket_of(expert.get("")), "label": 1})
    assert (str(page.url), message_on(page)) == (address, "")
    for asset in re.findall(r'(?:href|src)="(.*?)"', page.text):
        assert expert.get(urljoin(address, asset)).status_code == 200
    if not strips:
        assert ticket_of(visitor(address).get(link.replace("/?", "?"))) == ticket_of(page)

    lead.post("lead/revoke-link", data={"expert": 1}).raise_for_status()
    refused = expert.post("pick", data={"ticket": ticket_of(page), "label": 0})
    assert "revoked or replaced your personal link, so nothing was recorded" in message_on(refused)
    assert "revoked" in message_on(expert.get(""))
    assert "revoked" in message_on(visitor(address).get(link))
    page = expert.get(invite(lead, "invited"))
    assert (bool(ticket_of(page)), message_on(page)) == (True, "")
    assert picks_of(lead) == [("invited", "dog")]


class Firefox:
    """A client of Marionette, the protocol by which Firefox is driven: JSON, with its length before it."""

    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self.call("NewSession")

    def call(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert not error, error
        return result

    def value(self, expression):
        return self.call("ExecuteScript", script=f"return {expression}", args=[])["value"]

    def wait_for(self, words):
        until(lambda: words in self.value("document.body.innerText"))
        time.sleep(0.4)  # The page takes no answer to a case that has only just come.

    def type(self, text):
        keys = text.replace("\n", "\ue006")
        presses = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        self.call("PerformActions", actions=[{"type": "key", "id": "keyboard", "actions": presses}])

    def _receive(self):
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))


def until(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not happen within 90 seconds."
        time.sleep(0.1)
    return result


@pytest.fixture
def firefox(tmp_path, stack):
    (profile := tmp_path / "profile").mkdir()
    # Firefox chooses its port. It looks up no name, so that it reaches nothing but loopback.
    settings = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in settings.items())
    (profile / "user.js").write_text("".join(lines))
    process = subprocess.Popen(
        [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"HOME": str(profile), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"},
    )
    stack.enter_context(process)
    stack.callback(process.terminate)
    note = profile / "MarionetteActivePort"
    port = int(until(lambda: note.exists() and note.read_text()))
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=90))
    return Firefox(stack.enter_context(connection.makefile("rwb")))


@pytest.mark.skipif(not FIREFOX, reason="no firefox on PATH")
def test_an_experts_day_in_firefox_behind_a_proxy(launch, visitor, stack, firefox):
    labels = ["wrong_exchange_rate", "exchange_rate", *(f"bird {letter}" for letter in "abcdefghij")]
    flags = "--token", TEAM, "--lead-token", LEAD, "--path-prefix", PREFIX
    address = stack.enter_context(proxy(launch(*flags, labels=",".join(labels), cases=2), strips=False))
    lead = visitor(address, f"lead?token={LEAD}")
    firefox.call("Navigate", url=invite(lead, "invited"))
    firefox.wait_for("Text of c0")
    firefox.value("document.body.dataset.loaded = 'once'")
    for keys, words in [
        ("?", "Flagged"),
        ("-", "Text of c0"),
        ("/", "Nothing is recorded yet"),
        ("-", "Which label fits?"),
        ("exchange rate\n", "Text of c1"),
        ("3", "All done"),
    ]:
        firefox.type(keys)
        firefox.wait_for(words)
    firefox.type("top-up\n")

    more = {"cases": ("more.csv", b"case,text\nc2,Text of c2.\n")}
    lead.post("lead/add", files=more).raise_for_status()
    firefox.wait_for("Text of c2")
    lead.post("lead/pause", data={"expert": 1}).raise_for_status()
    firefox.type("1")
    firefox.wait_for("Your work is paused")
    lead.post("lead/resume", data={"expert": 1}).raise_for_status()
    firefox.wait_for("Text of c2")
    lead.post("lead/revoke-link", data={"expert": 1}).raise_for_status()
    firefox.type("1")
    firefox.wait_for("The lead has revoked")
    assert firefox.value("document.body.dataset.loaded") == "once"
    assert picks_of(lead) == [("invited", "exchange_rate"), ("invited", "bird a")]
