"""Who may reach the app: the address it listens on, the names it answers to, and its secrets."""

import hmac
import ipaddress
import logging
import re
import socket
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

logger = logging.getLogger("shortlist")

_SAFE_TOKEN_LENGTH = 16


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    other_hosts: tuple[str, ...] = ()
    lead_token: str | None = field(default=None, repr=False)
    """The secret of the lead's pages, where the team chose one."""
    path_prefix: str = ""
    media_origins: tuple[str, ...] = ()
    program_token: str | None = field(default=None, repr=False)
    """The secret of the programs that post cases, where the team chose one."""

    def __post_init__(self) -> None:
        if self.program_token and self.program_token in (self.token, self.lead_token):
            raise ValueError("--program-token must differ from --token and --lead-token. Choose another.")
        if self.lead_token and self.lead_token == self.token:
            raise ValueError(
                "--lead-token is the same as --token, so every expert could see the truth. Choose another."
            )
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", self.path_prefix, re.ASCII):
            raise ValueError(f"--path-prefix takes a plain path, as in /review; got {self.path_prefix!r}.")
        for name in self.other_hosts:
            if not host_name(name):
                raise ValueError(
                    f"--allow-host takes a host's name alone, as in review.example; got {name!r}."
                )
        exposed = [name for name in (self.host, *map(host_name, self.other_hosts)) if not is_loopback(name)]
        if exposed and not self.token:
            raise ValueError(
                f"Other machines could reach the app at {exposed[0]!r}, so it needs a token. Set "
                "SHORTLIST_TOKEN or --token to a long secret, such as the output of: openssl rand -hex 16"
            )
        tokens = self.token, self.lead_token, self.program_token
        if any(token and len(token) < _SAFE_TOKEN_LENGTH for token in tokens):
            logger.warning("Warning: a token of under %d characters is easy to guess.", _SAFE_TOKEN_LENGTH)

    def token_of_programs(self, made_lead_token: str) -> str:
        """A token that is made follows from the lead's, and tells nothing of it."""
        return self.program_token or hmac.digest(made_lead_token.encode(), b"programs", "sha256").hex()[:32]

    @cached_property
    def _names(self) -> set[str]:
        names = {self.host.lower(), *map(host_name, self.other_hosts)}
        return names if is_loopback(self.host) else {*names, socket.gethostname().lower()}

    def answers_to(self, host_header: str, local_address: str) -> bool:
        """Any other name could be a stranger's, pointed at this machine to get around the browser's rules."""
        name = host_name(host_header)
        return bool(name) and (is_loopback(name) or name == local_address or name in self._names)


class Secret:
    def __init__(self, token: str) -> None:
        self.browser_pass = _digest(token)
        """What a browser keeps in place of the token."""

    def is_token(self, given: str) -> bool:
        return self.is_pass(_digest(given))

    def is_pass(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), self.browser_pass.encode())


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


def host_name(host_and_port: str) -> str:
    """The name in a Host header, or nothing if the header holds more than a name and a port."""
    try:
        address = urlsplit(f"//{host_and_port}")
        _ = address.port
    except ValueError:
        return ""
    return (address.hostname or "") if address.netloc == host_and_port and "@" not in host_and_port else ""


def _digest(token: str) -> str:
    # Digests have one length, so the time of a comparison does not even tell the token's.
    return hmac.new(token.encode(errors="surrogateescape"), b"shortlist review", "sha256").hexdigest()
