"""Takes the README's picture of the demo, just after its rush job.

Usage: SLOTWISE_BINARY=target/release/slotwise python3 tests/browser/screenshot.py docs/timeline.png
"""

import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from page import Page
from server import ORIGIN, Server, at

with ExitStack() as stack:
    server = Server("--demo")
    stack.callback(server.stop)
    page = Page(1360, 596, scale=2)
    stack.callback(page.browser.quit)

    midnight = (datetime.now(UTC) - ORIGIN) // timedelta(days=1) * 24
    page.open(server.url, {"from": at(midnight + 9), "to": at(midnight + 48), "zone": "UTC"})
    page.until_live()
    rush_job = next(line for line in server.printed if "/Insert" in line)
    subprocess.run(["bash", "-c", rush_job], check=True, capture_output=True)
    page.until(lambda: "moved" in page.text("activity"))
    time.sleep(1.5)
    page.point_at("machinist-2", midnight + 17.2)
    page.until_told("customer")
    page.browser.save_screenshot(sys.argv[1])
