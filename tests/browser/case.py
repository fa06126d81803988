"""What the tests of the page share: a browser for each class, and a server for each test."""

import tempfile
import unittest
from pathlib import Path

from page import Page
from server import Server, at

MARKUP = "<img src=x onerror=\"document.title='taken'\"></script><i>&amp;'#?%=,"


class PageCase(unittest.TestCase):
    page: Page

    @classmethod
    def setUpClass(cls) -> None:
        cls.page = Page()
        cls.addClassCleanup(cls.page.browser.quit)

    def tearDown(self) -> None:
        self.assertEqual(self.page.complaints(), [])

    def serve(self, *flags: str, http: str = "127.0.0.1:0", token: str = "") -> Server:
        server = Server(*flags, http=http, token=token)
        self.addCleanup(server.stop)
        return server

    def token_file(self, text: str) -> str:
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "tokens.toml"
        path.write_text(text)
        return str(path)

    def show(self, server: Server, start: float = 0, end: float = 24, **choices: str) -> Page:
        self.page.open(server.url, {"from": at(start), "to": at(end), "zone": "UTC", **choices})
        self.page.until_live()
        return self.page
