"""A stand-in for the Fed's site on loopback, and made-up vintages in its format."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd

ROOT = "/-/media/project/frbstl/stlouisfed/research/fred-md/"
LANDING = "/research/economists/mccracken/fred-databases"
NOT_FOUND_PAGE = b"<!DOCTYPE html>\n<html><body>We could not find that page.</body></html>"
NAMES = "INDPRO IPFINAL IPMAT IPBUSEQ PAYEMS USGOOD MANEMP USCONS CPIAUCSL PCEPI CPIULFSL CPITRNSL"


def vintage_file(vintage, dataset="md", seed=0, months=96):
    """Three blocks of four series. Vintages with one seed share their history."""
    names, rng = NAMES.split(), np.random.default_rng(seed)
    every = pd.period_range("1985-01", "2060-12", freq="M")
    growth = rng.normal(size=(len(every), 3)).repeat(4, axis=1) + 0.5 * rng.normal(
        size=(len(every), 12)
    )
    levels = pd.DataFrame(100 * np.exp(np.cumsum(0.01 * growth, axis=0)), every, names)
    last = pd.Period(vintage, "M") - 1
    levels = levels.loc[pd.Period(f"{(last - months).year // 5 * 5}-01", "M") : last]
    rows = [["sasdate", *names], ["Transform:", *"5" * 12]]
    if dataset == "qd":
        levels = levels[levels.index.month % 3 == 0]
        rows[1:] = [["factors", *"1" * 12], ["transform", *"5" * 12]]
    rows += [[f"{m.month}/1/{m.year}", *(f"{v:.4f}" for v in row)] for m, row in levels.iterrows()]
    rows[-1][3] = ""
    return "".join(",".join(row) + "\r\n" for row in rows).encode()


def archive(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


def reply(handler, content, status=200, length=None):
    handler.send_response(status)
    if length is not False:
        handler.send_header("Content-Length", str(length or len(content)))
    handler.end_headers()
    handler.wfile.write(content)


class FredSite:
    """Like the real site, it answers a request for a missing file with a page and status 200.

    An answer is bytes, or a function of the request handler.
    """

    def __init__(self):
        self.answers, self.links, self.requests = {}, [], []
        self.closing = threading.Event()
        site = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                site.requests.append(self.path)
                path = self.path.partition("?")[0].removeprefix(site.address)
                answer = site.answers.get(path, site.page() if path == LANDING else NOT_FOUND_PAGE)
                answer(self) if callable(answer) else reply(self, answer)

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.handle_error = lambda *arguments: None
        self.address = f"http://127.0.0.1:{self.server.server_port}"
        self.landing_url = self.address + LANDING

    def publish(self, name, answer, linked=True, label=None):
        self.answers[ROOT + name] = answer
        if linked:
            self.links.append((ROOT + name, label or name))

    def publish_vintage(self, vintage, content=None, linked=True):
        content = content or vintage_file(vintage)
        self.publish(f"monthly/{vintage}-md.csv", content, linked)
        return content

    def hang(self, handler):
        self.closing.wait(30)

    def page(self):
        links = (f'<a href="{to}?sc_lang=en&amp;hash=0F3A">{label}</a>' for to, label in self.links)
        return f"<!DOCTYPE html><html><body>{''.join(links)}</body></html>".encode()

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *problem):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()
