"""The official client, kept to one address, with waits for rate limits that all requests share."""

import json
import os
import re
import ssl
import threading
import time
from collections import Counter
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

import openai

from shortlist.asking.replies import Reply
from shortlist.base.messages import counted, log

KEY_VARIABLE = "OPENAI_API_KEY"
FIRST_WAIT, LONGEST_WAIT = 0.5, 600
_TRIES_AFTER_FAULTS, _TRIES_WHEN_LIMITED = 4, 8
_SETTINGS = {"temperature": 0, "max_tokens": 16, "logprobs": True, "top_logprobs": 20}
_UNKNOWN_MODEL = re.compile(
    r"model_not_found|(invalid|unknown|no such) model|model\W+(\S+ )?(is |was )?(not found|does not exist)"
)


class Failed(Exception):
    """A request got no reply, though others may."""


class Rejected(Failed):
    """The server will not take this request, as when its case is too long."""


class Server:
    """A fault that every request would meet, such as a wrong key, is a ValueError."""

    def __init__(self, url: str, model: str, timeout: float) -> None:
        self.url, self.model = url, model
        self.usage: Counter[str] = Counter()
        self.stopped = threading.Event()
        self._key = os.environ.get(KEY_VARIABLE, "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise ValueError(f"{KEY_VARIABLE} holds a character that no key has. Copy the key again.")
        self._settings, self._resume_at, self._lock = _SETTINGS, 0.0, threading.Lock()
        # A proxy in the environment, or a redirect, would take the cases to an address that nobody gave.
        has_authority = os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")
        verify = ssl.create_default_context() if has_authority else True
        http = openai.DefaultHttpxClient(trust_env=False, follow_redirects=False, verify=verify)
        self._client = openai.OpenAI(
            base_url=url, api_key=self._key or "none", timeout=timeout, max_retries=0, http_client=http
        )

    def ask(self, messages: list[dict[str, Any]]) -> Reply:
        """Until a first reply has come, the settings that the server or the model cannot take are dropped."""
        settings, is_first = self._settings, not self.usage["replies"]
        while True:
            try:
                reply, is_cut = self._send({"model": self.model, "messages": messages, **settings})
            except Rejected as refusal:
                if not is_first or (fewer := _without_refused(settings, str(refusal))) == settings:
                    raise
                settings = fewer
                continue
            is_thinking = is_cut and (not reply.text or reply.text.startswith("<think>"))
            if not (is_first and is_thinking and "max_tokens" in settings):
                self._settings = settings
                return reply
            log.info("This model reasons before it answers, so the length of its replies is not limited.")
            settings = _without_refused(settings, "max_tokens")

    def account(self) -> str:
        sent, written = self.usage["prompt_tokens"], self.usage["completion_tokens"]
        tokens = (
            f"{sent:,} tokens in and {written:,} out" if sent else "tokens that the server does not count"
        )
        return f"{counted(self.usage['replies'], 'request')} used {tokens}."

    def close(self) -> None:
        self._client.close()

    def _send(self, body: dict[str, Any]) -> tuple[Reply, bool]:
        faults, limits, replies = 0, 0, self.usage["replies"]
        while not self.stopped.wait(max(0, self._resume_at - time.monotonic())):
            if time.monotonic() < self._resume_at:
                continue
            try:
                # The client's typed replies would take more time than all the rest.
                return self._read(self._client.post("chat/completions", body=body, cast_to=str))
            except openai.APITimeoutError:  # It may have been charged for, so it is not sent again.
                raise Failed("no reply came in time; --timeout sets how long to wait") from None
            except openai.APIConnectionError as error:
                fault = f"the connection failed: {self._safe(error.__cause__ or error)}"
                if not replies and type(error.__cause__).__name__ == "ConnectError":
                    raise ValueError(f"Check --url, and that {self.url} is running, as {fault}.") from None
            except openai.APIStatusError as error:
                fault = self._passing_fault(error)
                if (wait := _wait_asked(error.response.headers)) or error.status_code == 429:
                    # While other requests get through, the server is only busy.
                    limits = 1 if self.usage["replies"] > replies else limits + 1
                    replies = self.usage["replies"]
                    self._pause_all(wait or FIRST_WAIT * 2 ** (limits - 1), limits, fault)
                    if error.status_code == 429:
                        continue
            except Failed as error:
                fault = str(error)
            if (faults := faults + 1) == _TRIES_AFTER_FAULTS:
                raise Failed(fault)
            self.stopped.wait(FIRST_WAIT * 2 ** (faults - 1))
        raise Failed("the work was stopped")

    def _read(self, text: str) -> tuple[Reply, bool]:
        """The reply, and whether the limit on its length cut it short."""
        try:
            completion = json.loads(text)
            choice, usage = completion["choices"][0], completion.get("usage") or {}
            reply = Reply.of(choice)
            used = {name: int(usage.get(name) or 0) for name in ("prompt_tokens", "completion_tokens")}
        except (ValueError, LookupError, TypeError, AttributeError):
            raise Failed(f"what came back is no chat completion: {self._safe(text)}") from None
        with self._lock:
            self.usage.update(used, replies=1)
        return reply._replace(text=self._without_key(reply.text)), choice.get("finish_reason") == "length"

    def _passing_fault(self, error: openai.APIStatusError) -> str:
        """Describe a fault that is worth another try, and raise any other."""
        status, body = error.status_code, error.body
        words = self._safe(body.get("message", body) if isinstance(body, dict) else body or "")
        said = f"status {status}: {words}".rstrip(": .")
        # Once the key and the model have worked, such words can only be quoted from a case.
        hint = "" if self.usage["replies"] else f"{error.code} {words}".lower()
        if status < 400:
            place = self._safe(error.response.headers.get("location", "another address"))
            raise ValueError(f"{self.url} redirects to {place}. To send the cases there, give it as --url.")
        if status == 404 or _UNKNOWN_MODEL.search(hint):
            raise ValueError(f"Check --model, and --url, which often ends in /v1. The server gave {said}.")
        if status == 402 or "insufficient_quota" in (error.code, error.type):
            raise ValueError(f"The account has no credit left. The server gave {said}.")
        if status in (408, 409, 429) or status >= 500:
            return said
        if status == 401 or (status == 403 and "logprobs" not in hint) or "api key" in hint:
            state = f"refused the key in {KEY_VARIABLE}" if self._key else f"needs a key in {KEY_VARIABLE}"
            # Its own words may hold a part of the key.
            raise ValueError(f"{self.url} {state} (status {status}). Set one that may use this model.")
        raise Rejected(said)

    def _pause_all(self, seconds: float, times: int, fault: str) -> None:
        if seconds > LONGEST_WAIT or times > _TRIES_WHEN_LIMITED:
            raise ValueError(f"The server takes no more requests for now ({fault}). Try again later.")
        with self._lock:
            if seconds >= 5 and time.monotonic() > self._resume_at:
                log.info(f"The server limits the rate of requests, so they wait for {seconds:.0f} seconds.")
            self._resume_at = max(self._resume_at, time.monotonic() + seconds)

    def _without_key(self, text: str) -> str:
        """A very short key is a placeholder, which may as well be a word of the text."""
        return text.replace(self._key, "[key]") if len(self._key) >= 8 else text

    def _safe(self, words: object) -> str:
        return " ".join(self._without_key(str(words)).split())[:300]


def _without_refused(settings: dict[str, Any], refusal: str) -> dict[str, Any]:
    """Drop the settings that a refusal names. If it names none, log probabilities are the likely cause."""
    named: set[str] = {name for name in ("temperature", "max_tokens") if name in refusal and name in settings}
    if not named and "logprobs" in refusal and settings.get("top_logprobs", 0) > 5:
        return settings | {"top_logprobs": 5}
    dropped = named or {"logprobs", "top_logprobs"}
    return {name: value for name, value in settings.items() if name not in dropped}


def _wait_asked(headers: Any) -> float:
    """The seconds in a Retry-After header, which may also hold a date, or 0."""
    for name, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        with suppress(KeyError, ValueError):
            return max(0, float(headers[name]) * unit)
    with suppress(KeyError, ValueError):
        return max(0, parsedate_to_datetime(headers["retry-after"]).timestamp() - time.time())
    return 0
