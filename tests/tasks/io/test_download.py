import hashlib
import logging
import time
from email.utils import formatdate

import fsspec
import numpy as np
import pytest

from floeline.tasks.errors import CredentialsError, InputError, UnavailableError, is_input_error, is_transient, portable
from floeline.tasks.io import download as downloading
from floeline.tasks.io import pace, web
from floeline.tasks.io.download import download
from tests.support.file_server import Cut, Drip, file_server

CONTENT = np.random.default_rng(0).bytes(10_000)


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(web.cancelling, "sleep", asked.append)
    return asked


@pytest.fixture
def server(tmp_path, waits):
    (tmp_path / "file").write_bytes(CONTENT)
    with file_server(tmp_path) as server:
        yield server


@pytest.fixture
def target(tmp_path):
    return tmp_path / "here" / "copy"


def test_a_download_resumes_however_often_it_breaks(server, target):
    server.rules["file"] = lambda asked: Cut(1000)
    download(f"{server.url}/file", target)
    assert target.read_bytes() == CONTENT
    assert (len(server.asked), server.sent()) == (10, len(CONTENT))


def test_it_starts_again_where_the_server_cannot_resume(server, target):
    server.ranges, server.rules["file"] = False, [Cut(4000)]
    download(f"{server.url}/file", target)
    assert target.read_bytes() == CONTENT


def test_two_versions_of_a_file_are_never_joined(server, target, tmp_path):
    def replaced(asked):
        if "range" not in asked.headers:
            return Cut(4000)
        (tmp_path / "file").write_bytes(CONTENT[::-1] + b"!")

    server.rules["file"] = replaced
    download(f"{server.url}/file", target)
    assert target.read_bytes() == CONTENT[::-1] + b"!"


@pytest.mark.parametrize(
    ("rule", "expected", "words"),
    [
        (Cut(4000), {}, "could not be fetched"),
        ((429, {"Retry-After": 1}), {}, "429 Too Many Requests"),
        (503, {}, "503 Service Unavailable"),
        ((429, {"Retry-After": 86400}), {}, "asks to wait 86400 s"),
        (None, {"size": 10_001}, "10,000 bytes where 10,001"),
        (None, {"digest": ("md5", "0" * 32)}, "MD5 checksum"),
    ],
)
def test_what_does_not_arrive_whole_leaves_nothing_and_blames_no_scene(server, target, rule, expected, words):
    server.ranges, server.rules["file"] = False, lambda asked: rule
    with pytest.raises(UnavailableError, match=words) as raised:
        download(f"{server.url}/file", target, **expected)
    assert not list(target.parent.iterdir())
    assert not is_input_error(portable(raised.value)) and not is_transient(portable(raised.value))


def test_retry_after_is_honoured_in_seconds_and_as_a_date(server, target, waits):
    date = formatdate(time.time() + 600, usegmt=True)
    server.rules["file"] = [*[(429, {"Retry-After": 7})] * 8, (503, {"Retry-After": date}), 500, 502]
    download(f"{server.url}/file", target, len(CONTENT), ("sha256", hashlib.sha256(CONTENT).hexdigest()))
    assert waits == [7, 7, 7, 8, 15, 15, 15, 15, pytest.approx(550, abs=51), 1, 2]


@pytest.mark.parametrize("answer", [429, (429, {"Retry-After": 1})])
def test_a_crowded_server_is_waited_for_ten_minutes_unless_the_file_can_be_spared(server, target, waits, answer):
    server.rules["file"] = lambda asked: answer if sum(waits) < 590 else None
    download(f"{server.url}/file", target)
    assert target.read_bytes() == CONTENT and len(waits) < 50
    waits.clear()
    with web.briefly(), pytest.raises(UnavailableError, match="429"):
        download(f"{server.url}/file", target)
    assert sum(waits) <= 30


@pytest.mark.parametrize(
    "start",
    [
        b"HTTP/1.1 200 OK\r\n\r\n{}",
        b"HTTP/1.1 200 OK\r\nContent-Length: 999999\r\nETag: 1\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nEndless: ",
    ],
)
def test_an_answer_that_drips_is_given_up(server, target, monkeypatch, start):
    monkeypatch.setattr(pace, "SPAN_S", 0.1)
    monkeypatch.setattr(web, "DELAYS_S", (1,))
    server.rules["file"] = lambda asked: Drip(start)
    for fetch in (web.get_json, lambda url: download(url, target)):
        with pytest.raises(UnavailableError, match="sends next to nothing"):
            fetch(f"{server.url}/file")
    assert not target.exists()


@pytest.mark.parametrize("location", ["http://[broken", "http://127.0.0.1:port/", "file:///file"])
def test_a_redirect_that_leads_nowhere_is_one_line(server, target, location):
    server.rules["file"] = lambda asked: (302, {"Location": location})
    with pytest.raises((InputError, UnavailableError), match=r"no well-formed web address|could not be fetched"):
        download(f"{server.url}/file", target)


@pytest.mark.parametrize(("status", "kind"), [(404, InputError), (403, PermissionError), (401, CredentialsError)])
def test_a_lasting_fault_is_not_tried_again_and_shows_no_signature(server, target, status, kind):
    server.rules["file"] = [status]
    with pytest.raises(kind) as raised:
        download(f"{server.url}/file?sig=SECRET", target)
    assert "/file" in str(raised.value) and "SECRET" not in str(raised.value)
    assert [asked.query for asked in server.asked] == ["sig=SECRET"]


@pytest.mark.parametrize("in_query", [False, True])
def test_a_token_is_renewed_in_a_download_and_stays_with_its_host(server, target, tmp_path, in_query, caplog):
    caplog.set_level(logging.INFO)
    given = iter(["sig=SECRET1", "sig=SECRET2"])
    token = web.Token(server.url, lambda: (next(given), time.time() + 3600), in_query)
    with file_server(tmp_path) as other:

        def redirect(asked):
            if "SECRET1" in str(asked) and len(server.asked) > 1:
                return 403
            return 302, {"Location": f"{other.url}/file?{asked.query}"}

        server.rules["file"], other.rules["file"] = redirect, [Cut(4000)]
        download(f"{server.url}/file", target, tokens=[token])
    assert target.read_bytes() == CONTENT and other.sent() == len(CONTENT)
    assert "SECRET2" in str(server.asked[-1])
    assert "HTTP Request" in caplog.text and "SECRET" not in caplog.text + str(other.asked)


def test_a_token_that_is_about_to_end_is_not_sent():
    given = iter([("first", time.time() + 5), ("second", time.time() + 3600)])
    token = web.Token("http://127.0.0.1", lambda: next(given))
    assert [token.secret() for _ in range(3)] == ["first", "second", "second"]


def test_a_password_and_a_private_header_follow_no_redirect_to_another_host(server, tmp_path):
    with file_server(tmp_path) as other:
        server.rules["login"] = lambda asked: (307, {"Location": f"{other.url}/login"})
        other.rules["login"] = lambda asked: {"ok": True}
        assert web.get_json(f"{server.url}/login", private={"Key": "SECRET"}) == {"ok": True}
        with pytest.raises(CredentialsError, match="another host"):
            web.get_json(f"{server.url}/login", "POST", form={"password": "SECRET"})
    assert all("SECRET" in str(asked) for asked in server.asked) and "SECRET" not in str(other.asked)


def test_an_object_store_resumes_at_the_part_that_broke(target, waits, monkeypatch):
    system, starts = fsspec.filesystem("memory"), []
    system.pipe_file("memory://download/file", CONTENT)
    whole = system.cat_file

    def breaking(path, start, end):
        starts.append(start)
        if len(starts) == 2:
            raise TimeoutError("too slow")
        return whole(path, start, end)

    monkeypatch.setattr(downloading, "PART_BYTES", 4000)
    monkeypatch.setattr(system, "cat_file", breaking)
    download("memory://download/file", target, system=system)
    system.rm("memory://download/file")
    assert target.read_bytes() == CONTENT and starts == [0, 4000, 4000, 8000]


def test_an_object_store_that_is_crowded_is_waited_for_as_long(server, target, waits):
    server.rules["bucket"] = lambda asked: (429, {}, b"<Error><Code>TooManyRequests</Code></Error>")
    once = {"retries": {"total_max_attempts": 1}}
    system = fsspec.filesystem("s3", key="key", secret="s", endpoint_url=server.url, config_kwargs=once)
    with pytest.raises(UnavailableError):
        download("s3://bucket/file", target, system=system)
    assert sum(waits) > 600


@pytest.mark.parametrize(("status", "code"), [(403, "InvalidAccessKeyId"), (400, "ExpiredToken")])
def test_keys_that_s3_refuses_are_known_as_such(server, target, status, code):
    server.rules["bucket"] = lambda asked: (
        status,
        {},
        f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode(),
    )
    system = fsspec.filesystem("s3", key="key", secret="SECRET", endpoint_url=server.url)
    with pytest.raises(CredentialsError, match="s3://bucket/file is refused"):
        download("s3://bucket/file", target, system=system)
