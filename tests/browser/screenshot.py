"""Takes the README's picture: a breakdown in the demo's workshop, with the ghosts of its repair.

Usage: SLOTWISE_BINARY=target/release/slotwise python3 tests/browser/screenshot.py docs/timeline.png
"""

import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from page import Page
from server import ORIGIN, Server, at

with ExitStack() as stack:
    server = Server("--demo")
    stack.callback(server.stop)
    page = Page(1400, 712, scale=2)
    stack.callback(page.browser.quit)

    tomorrow = ((datetime.now(UTC) - ORIGIN) // timedelta(days=1) + 1) * 24
    page.open(server.url, {"from": at(tomorrow + 3), "to": at(tomorrow + 42), "zone": "UTC"})
    page.until_live()
    page.find("break-down").click()
    page.drag(("mill-1", tomorrow + 5), ("mill-1", tomorrow + 14))
    page.drop()
    page.until_previewed("would move")
    page.browser.save_screenshot(sys.argv[1])
