"""Each way in which the Fed's site misleads a client ends in the right file or in status 3."""

import datetime
import hashlib
from pathlib import Path

import pandas as pd
import pytest

from tests.fred_site import LANDING, NOT_FOUND_PAGE, archive, reply, vintage_file

MD_ARCHIVE = "historical-vintages-of-fred-md-2015-01-to-2025-12.zip"
LAST_MONTH = str(pd.Period(datetime.date.today(), "M") - 1)


@pytest.fixture
def fetched(dsfa):
    return lambda *flags: [
        Path(line).read_bytes() for line in dsfa("fetch", *flags).stdout.splitlines()
    ]


@pytest.fixture
def refused(dsfa):
    def check(*flags):
        message = dsfa.error("fetch", *flags, status=3)
        assert "dsfa fetch --from" in message
        assert not [path for path in Path("cache").rglob("*") if path.is_file()]
        return message

    return check


def without_a_name(content):
    return content.replace(b"IPMAT,", b"", 1)


def test_latest_is_the_newest_dated_link_and_never_current_csv(site, fetched):
    site.publish("monthly/current.csv", vintage_file("2025-10"))
    site.publish("monthly/2026-03-md.csv", vintage_file("2026-03"), label="current.csv")
    site.publish_vintage("2026-02")
    site.publish("quarterly/2026-04-qd.csv", vintage_file("2026-04", "qd"))
    assert fetched() == [vintage_file("2026-03")]
    assert fetched("--dataset", "qd") == [vintage_file("2026-04", "qd")]
    assert not any("current" in request for request in site.requests)


def test_a_stale_current_csv_alone_is_not_taken(site, refused):
    site.publish("monthly/current.csv", vintage_file("2025-10"))
    assert "links no dated" in refused()


@pytest.mark.parametrize("request_", ["latest", "2026-03"])
@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (NOT_FOUND_PAGE, "web page"),
        (without_a_name(vintage_file("2026-03")), "header has 12"),
        (vintage_file("2025-10"), "ends with 2025-09"),
        (lambda h: reply(h, vintage_file("2026-03")[:5000], length=99999), "cut off"),
        (vintage_file("2026-03")[:-40], "cells"),
        (lambda h: reply(h, vintage_file("2026-03")[:-4], length=False), "mid-line"),
        (lambda h: reply(h, vintage_file("2026-02"), length=False), "cut short"),
        (lambda h: reply(h, b"", 503), "status 503"),
        (lambda h: reply(h, b"x", length=10**10), "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_and_no_older_one_stands_in(site, refused, request_, answer, reason):
    site.publish_vintage("2026-02")
    site.publish_vintage("2026-03", answer)
    assert reason in refused("--vintage", request_)


@pytest.mark.parametrize("linked", [True, False])
def test_the_corrected_file_is_preferred(site, fetched, linked):
    site.publish_vintage("2026-08", without_a_name(vintage_file("2026-08")))
    site.publish("monthly/2026-rev-08-md.csv", vintage_file("2026-08"), linked)
    assert fetched() == [vintage_file("2026-08")]


def test_a_server_that_hangs_times_out(site, refused, monkeypatch):
    monkeypatch.setenv("DSFA_TIMEOUT", "0.2")
    site.publish_vintage("2026-03", site.hang)
    assert "timed out" in refused()
    site.answers[LANDING] = site.hang
    assert "timed out" in refused()


def test_a_server_that_drips_is_given_up(site, refused, monkeypatch):
    def drip(handler):
        reply(handler, b"", length=1000)
        for _ in range(1000):
            handler.wfile.write(b"x")
            site.closing.wait(0.02)

    monkeypatch.setenv("DSFA_TIMEOUT", "0.2")
    site.publish_vintage("2026-03", drip)
    assert "timed out" in refused()


def test_a_passing_failure_is_retried(site, fetched):
    answers = iter([(b"", 503), (b"sas", 200, 999), (vintage_file("2026-03"),)])
    site.publish_vintage("2026-03", lambda handler: reply(handler, *next(answers)))
    assert fetched() == [vintage_file("2026-03")]


def test_every_spelling_of_an_archive_member(site, fetched):
    names = {
        "2024-01": "2024-01.csv",
        "2024-02": "FRED-MD_2024m02.csv",
        "2024-03": "FRED-MD-2024m03.csv",
    }
    members = {f"Vintages 2015-01/{name}": vintage_file(v) for v, name in names.items()}
    site.publish(
        MD_ARCHIVE,
        archive(
            members | {"Vintages 2015-01/2024-01.pdf": b"%PDF", "__MACOSX/._2024-01.csv": b"\0"}
        ),
    )
    site.publish("historical_fred-md.zip", archive({"old/1999-08.csv": vintage_file("1999-08")}))
    quarterly = {f"qd/FRED-QD_2019m{m}.csv": vintage_file(f"2019-{m:02}", "qd") for m in (1, 10)}
    site.publish("historical-vintages-of-fred-qd-2018-05-to-2025-12.zip", archive(quarterly))
    assert fetched("--vintage", "2024-01..2024-03") == list(members.values())
    assert sum(MD_ARCHIVE in request for request in site.requests) == 1
    assert fetched("--vintage", "1999-08") == [vintage_file("1999-08")]
    assert fetched("--dataset", "qd", "--vintage", "2019-01") == [vintage_file("2019-01", "qd")]


def test_a_bad_archive_is_refused(site, refused, monkeypatch):
    whole = archive({"2024-01.csv": vintage_file("2024-01")})
    site.publish(MD_ARCHIVE, whole[:-30])
    assert "not a whole zip" in refused("--vintage", "2024-01")
    site.publish(MD_ARCHIVE, whole)
    monkeypatch.setattr("dsfa_cli.panel.limits.VINTAGE_BYTES", 1000)
    assert "unpacks to more" in refused("--vintage", "2024-01")


@pytest.mark.parametrize("name", ["2024-01-md.csv", "2024-01.csv", "fred-md_2024m01.csv"])
def test_names_are_guessed_when_the_page_fails(site, fetched, name):
    site.answers[LANDING] = lambda handler: reply(handler, b"", 403)
    site.publish(f"monthly/{name}", vintage_file("2024-01"))
    assert fetched("--vintage", "2024-01") == [vintage_file("2024-01")]


def test_a_guessed_latest_says_that_it_is_a_guess(site, dsfa):
    site.publish_vintage(LAST_MONTH, linked=False)
    assert "could not be confirmed" in dsfa("fetch").stderr


def test_an_unpublished_vintage_is_for_later(site, refused):
    site.publish_vintage("2026-02")
    assert "not be published yet" in refused("--vintage", "2026-03")


def test_the_cache_serves_a_named_vintage_but_not_latest(site, dsfa, fetched):
    content = site.publish_vintage("2026-03")
    fetched()
    site.requests.clear()
    assert fetched("--vintage", "2026-03") == [content] and not site.requests
    site.answers = {LANDING: lambda handler: reply(handler, b"", 500)}
    assert "ask for vintage 2026-03" in dsfa.error("fetch", status=3)


def test_a_rewritten_vintage_leaves_the_old_copy(site, dsfa):
    first = site.publish_vintage("2026-03")
    old = dsfa.json("fetch")["vintages"][0]
    second = site.publish_vintage("2026-03", vintage_file("2026-03", seed=1))
    new = dsfa.json("fetch")
    assert Path(old["path"]).read_bytes() == first
    assert new["vintages"][0]["sha256"] == hashlib.sha256(second).hexdigest()
    assert "differs" in new["warnings"][0]


def test_a_damaged_copy_is_fetched_again(site, dsfa, fetched):
    content = site.publish_vintage("2026-03")
    Path(dsfa("fetch").stdout.strip()).write_text("damaged")
    assert fetched("--vintage", "2026-03") == [content]


def test_the_proxy_variable_is_used(site, fetched, monkeypatch):
    site.publish_vintage("2026-03")
    monkeypatch.setenv("http_proxy", site.address)
    fetched()
    assert site.requests[0] == site.landing_url


def test_importing_a_file_a_folder_and_an_archive(dsfa):
    def imported(*flags):
        return [
            (v["dataset"], v["vintage"]) for v in dsfa.json("fetch", "--from", *flags)["vintages"]
        ]

    Path("in").mkdir()
    Path("in/current.csv").write_bytes(vintage_file("2025-10"))
    Path("in/old.zip").write_bytes(
        archive({"../FRED-QD_2019m1.csv": vintage_file("2019-01", "qd")})
    )
    Path("in/notes.csv").write_text("a,b\n1.5,2\n")
    assert imported("in/current.csv") == [("md", "2025-10")]
    assert imported("in/old.zip") == [("qd", "2019-01")]
    assert imported("in") == [("md", "2025-10"), ("qd", "2019-01")]
    assert "not a FRED vintage" in dsfa.error("fetch", "--from", "in/notes.csv")
    assert "is not vintage 2026-11" in dsfa.error(
        "fetch", "--from", "in/current.csv", "--vintage", "2026-11"
    )
    Path("qd.csv").write_bytes(vintage_file("2020-05", "qd"))
    assert "--vintage" in dsfa.error("fetch", "--from", "qd.csv")
    assert imported("qd.csv", "--vintage", "2020-05") == [("qd", "2020-05")]


def test_every_real_vintage_passes_the_checks(dsfa, fred):
    for path in fred.glob("*.csv"):
        found = dsfa.json("fetch", "--from", path)["vintages"][0]
        assert path.name == f"fred-{found['dataset']}-{found['vintage']}.csv"


def answering(status, wait=None):
    def answer(handler):
        handler.send_response(status)
        if wait is not None:
            handler.send_header("Retry-After", wait)
        handler.end_headers()

    return answer


class Always(dict):
    def __init__(self, answer):
        self.get = lambda *_: answer


@pytest.mark.parametrize(
    ("answer", "most"),
    [
        (answering(403), 2),
        (answering(429), 3),
        (answering(503), 6),
        (answering(429, "3600"), 1),
        (answering(503, "Fri, 01 Jan 2100 00:00:00 GMT"), 1),
    ],
)
def test_a_site_that_refuses_is_left_alone(site, dsfa, answer, most):
    site.answers = Always(answer)
    assert "answered with status" in dsfa.error("fetch", "--vintage", "2015-01..2019-12", status=3)
    assert len(site.requests) == most


def test_a_short_wait_is_honoured(site, dsfa, monkeypatch):
    waits, answers = (
        [],
        iter([answering(429, "7"), lambda handler: reply(handler, vintage_file("2026-03"))]),
    )
    monkeypatch.setattr("dsfa_cli.panel.fred.download.time.sleep", waits.append)
    site.publish_vintage("2026-03", lambda handler: next(answers)(handler))
    dsfa("fetch")
    assert waits == [7]


def test_the_user_agent_can_be_set_and_a_stall_is_retried_with_pythons_own(site, dsfa, monkeypatch):
    monkeypatch.setenv("DSFA_USER_AGENT", "macro desk")
    monkeypatch.setenv("DSFA_TIMEOUT", "0.5")
    agents = []

    def choosy(handler):
        agents.append(handler.headers["User-Agent"])
        reply(handler, vintage_file("2026-03")) if "urllib" in agents[-1] else site.hang(handler)

    site.publish_vintage("2026-03", choosy)
    dsfa("fetch")
    assert agents[0] == "macro desk" and agents[1].startswith("Python-urllib/")
