import html
import re

import pytest

from shortlist.review.access import Access
from shortlist.review.web.guards import MAX_FORM_BYTES, MAX_JSON_BYTES

TOKEN = "a-token-for-this-test"


@pytest.mark.parametrize(
    "options", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": ""}, {"other_hosts": ("review.example",)}]
)
def test_reach_beyond_loopback_needs_a_token(options):
    for token in (None, ""):
        with pytest.raises(ValueError, match="needs a token"):
            Access(**options, token=token)
    assert Access(**options, token=TOKEN).token == TOKEN


def test_every_route_asks_for_the_token(make_app, make_plan, visit):
    client = visit(make_app(make_plan(1), access=Access(token=TOKEN)))
    for path in ("/", "/status", "/image/x/0", "/api/model", "/openapi.json", "/?token=", "/?token=é"):
        assert client.get(path).status_code == 401
    for path in ("/enter", "/pick", "/flag", "/undo", "/keep", "/leave", "/api/shortlists"):
        assert client.post(path).status_code == 401
    assert client.get("/status", headers={"Authorization": f"Bearer {TOKEN}x"}).status_code == 401
    assert client.get("/status", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200


def test_a_link_with_the_token_lets_a_browser_in_and_leaves_no_trace_of_it(make_app, make_plan, visit):
    client = visit(make_app(make_plan(1), access=Access(token=TOKEN)))
    page = client.get("/", params={"token": TOKEN})
    assert (page.status_code, str(page.url)) == (200, "http://127.0.0.1:8000/")
    cookie = page.history[0].headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert TOKEN not in cookie


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:8000", 200),
        ("Review.Example", 200),
        ("other.example", 400),
        ("localhost.other.example:8000", 400),
        ("other.example@localhost", 400),
        ("localhost:80/x", 400),
        ("[::1", 400),
        ("", 400),
    ],
)
def test_foreign_host_headers_are_refused(make_app, make_plan, visit, host, status):
    client = visit(make_app(make_plan(1), access=Access(token=TOKEN, other_hosts=("review.example",))))
    assert client.get("/", headers={"Host": host, "Authorization": f"Bearer {TOKEN}"}).status_code == status


def test_on_all_addresses_it_answers_to_the_one_it_was_reached_at():
    access = Access("0.0.0.0", TOKEN)
    assert access.answers_to("192.0.2.7:8000", local_address="192.0.2.7")
    assert not access.answers_to("192.0.2.8:8000", local_address="192.0.2.7")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Referer": "http://other.example/127.0.0.1:8000"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_cross_site_posts_are_refused(make_app, make_plan, visit, exported, headers):
    client = visit(make_app(make_plan(1)), "demo")
    form = {"ticket": client.ticket(), "label": "0"}
    assert client.post("/pick", data=form, headers=headers).status_code == 403
    assert exported("pick") == []
    own = {"Origin": "http://127.0.0.1:8000", "Sec-Fetch-Site": "same-origin"}
    assert client.post("/pick", data=form, headers=own).status_code == 200


@pytest.mark.parametrize(("path", "limit"), [("/enter", MAX_FORM_BYTES), ("/api/shortlists", MAX_JSON_BYTES)])
def test_request_sizes_are_capped_with_or_without_a_declared_length(make_app, make_plan, visit, path, limit):
    client = visit(make_app(make_plan(1)))
    assert client.post(path, content=b"x" * limit).status_code == 422
    assert client.post(path, content=b"x" * (limit + 1)).status_code == 413
    assert client.post(path, content=iter([b"x" * limit, b"x"])).status_code == 413


def test_nothing_is_fetched_from_outside(make_app, make_plan, visit):
    client = visit(make_app(make_plan(1)), "demo")
    for path in ("/", "/status"):
        page = client.get(path)
        assert page.headers["content-security-policy"].startswith("default-src 'none'")
        for address in re.findall(r'(?:src|href)="(.*?)"', page.text):
            assert address.startswith("./")
            assert client.get(address[1:]).status_code == 200
    assert {client.get(path).status_code for path in ("/docs", "/redoc")} == {404}


@pytest.mark.parametrize("stripped", [True, False])
def test_every_address_stays_under_a_proxys_path(make_app, make_plan, visit, stripped):
    app = make_app(make_plan(2), access=Access(token=TOKEN, path_prefix="" if stripped else "/team/review"))

    async def proxy(scope, receive, send):
        assert scope["path"].startswith("/team/review")
        path = scope["path"].removeprefix("/team/review") if stripped else scope["path"]
        await app({**scope, "path": path}, receive, send)

    client = visit(proxy)
    client.get(f"/team/review{'/' if stripped else ''}?token={TOKEN}").raise_for_status()
    pages = [client.post("/team/review/enter", data={"name": "a"})]
    ticket = re.search(r'name="ticket" value="(\w+)"', pages[0].text)[1]
    pages.append(client.post("/team/review/flag", data={"ticket": ticket}))
    pages.append(client.get("/team/review/lead", params={"token": app.state.job.made_token}))
    seen = set()
    while pages:
        page = pages.pop().raise_for_status()
        for attribute, address in re.findall(r'\b(src|href|action|formaction)="(.*?)"', page.text):
            target = page.url.join(html.unescape(address))
            assert target.path.startswith("/team/review/")
            if attribute in ("src", "href") and target not in seen:
                seen.add(target)
                pages.append(client.get(target))
    assert any(target.path.endswith("/lead/case") for target in seen)
