"""Prints how long the page takes at 2,000 resources and 200,000 reservations, in milliseconds.

Usage: SLOTWISE_BINARY=target/release/slotwise python3 tests/browser/scale.py
"""

import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack

from selenium.webdriver import Keys

import plant
from page import Page
from server import Server, at

# Sends a turn of the wheel, or scrolls, in every frame, and returns the time from each frame to the next.
FRAMES = """
const [isSideways, done] = arguments;
const [board, chart, times] = [document.getElementById("board"), document.getElementById("chart"), []];
const frame = (time) => {
  times.push(time);
  if (isSideways) chart.dispatchEvent(new WheelEvent("wheel", { deltaX: 12, cancelable: true }));
  else board.scrollTop += 24;
  if (times.length <= 240) requestAnimationFrame(frame);
  else done(times.slice(1).map((own, index) => own - times[index]));
};
requestAnimationFrame(frame);
"""
# Makes an event, and returns the time until an element is as wanted. It runs in the page, so the driver adds nothing.
UNTIL = """
const [id, text, words, done] = arguments;
const [began, search] = [performance.now(), document.getElementById("search")];
if (text) {
  search.focus();
  search.value = text;
  search.dispatchEvent(new Event("input"));
} else document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight", bubbles: true }));
const watched = document.getElementById(id);
const look = () => {
  if (watched.ariaBusy !== "true" && watched.textContent.includes(words)) done(performance.now() - began);
  else requestAnimationFrame(look);
};
requestAnimationFrame(look);
"""


def report(name: str, times: list[float]) -> None:
    slow = sorted(times)[len(times) * 95 // 100]
    print(f"{name:<46} median {statistics.median(times):6.0f}   95th percentile {slow:6.0f}   of {len(times)}")


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return (time.perf_counter() - began) * 1000


def measure(server: Server, page: Page) -> None:
    def show(hours: int) -> None:
        page.open(server.url, {"from": at(0), "to": at(hours), "zone": "UTC"})
        page.until_live()

    def wait(element: str, text: str, words: str) -> float:
        return float(page.browser.execute_async_script(UNTIL, element, text, words))

    report("Open the page", [timed(lambda: show(48)) for _ in range(5)])
    for hours in (48, 400):
        for name, is_sideways in [("scrolling", False), ("panning", True)]:
            show(hours)
            report(f"Frame while {name}, {hours} hours in view", page.browser.execute_async_script(FRAMES, is_sideways))

    show(24)
    for name, text, words in [
        ("a resource", "machine-742", "machine-742"),
        ("an id", "machine-1999/99", "Lot 99"),
        ("a label of the last reservation", "Smith, Jones", "urgent"),
    ]:
        report(f"Search for {name}", [wait("result-list", text, words) for _ in range(5)])

    page.press(Keys.ENTER)
    page.until_live()
    page.select("machine-2000", 1)
    page.press("m")
    page.until_previewed()
    report("Preview, from a key to its ghosts", [wait("proposal", "", "would move") for _ in range(8)])


with ExitStack() as stack:
    server = Server("--http-api")
    stack.callback(server.stop)
    plant.load(server, machines=2000, bookings_each=100)
    page = Page(1600, 1000)
    stack.callback(page.browser.quit)
    page.stop_clock(-1)
    page.browser.set_script_timeout(120)
    measure(server, page)
