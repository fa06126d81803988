"""The timeline page in headless Chromium, seen as a user sees it: by pixels, text and the address."""

import shutil
from collections.abc import Callable
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlencode, urlsplit

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.wait import WebDriverWait

from server import ORIGIN

PATIENCE_SECONDS = 60

# The chart's pixels in the column at x, between two heights, as four bytes each.
COLUMN = """
const [x, top, bottom] = arguments;
const chart = document.getElementById("chart");
const box = chart.getBoundingClientRect();
return [...chart.getContext("2d").getImageData(x - box.left, top - box.top, 1, bottom - top).data];
"""
STYLED = "return getComputedStyle(document.body).getPropertyValue(`--${arguments[0]}`)"


def installed(program: str) -> str:
    path = shutil.which(program)
    if path is None:
        raise FileNotFoundError(f"{program} is not on the PATH")
    return path


class Page:
    def __init__(self, width: int = 1280, height: int = 720, scale: int = 1) -> None:
        options = webdriver.ChromeOptions()
        options.binary_location = installed("chromium")
        # Containers have no sandbox to offer, and the browser has no business beyond loopback.
        for flag in ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--lang=en-GB"]:
            options.add_argument(flag)
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.browser = webdriver.Chrome(options, webdriver.ChromeService(installed("chromedriver")))
        self.resize(width, height, scale)
        self.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Europe/Berlin"})
        self.browser.execute_cdp_cmd("Emulation.setLocaleOverride", {"locale": "en-GB"})

    def resize(self, width: int, height: int, scale: int = 1) -> None:
        screen = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def set_theme(self, theme: str) -> None:
        features = [{"name": "prefers-color-scheme", "value": theme}]
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def stop_clock(self, hour: float) -> None:
        """Makes this the present for the open page and all later ones, since work that has begun does not move."""
        script = f"Date.now = () => {(ORIGIN + timedelta(hours=hour)).timestamp() * 1000}"
        self.browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": script})
        self.browser.execute_script(script)

    def open(self, url: str, view: dict[str, str]) -> None:
        self.browser.get("about:blank")
        self.browser.get(f"{url}#{urlencode(view)}")

    def until(self, holds: Callable[[], object]) -> None:
        WebDriverWait(self.browser, PATIENCE_SECONDS, poll_frequency=0.05).until(lambda _: holds())

    def until_live(self) -> None:
        self.until(lambda: "Live" in self.text("status") and self.find("board").get_attribute("aria-busy") == "false")
        self.next_frame()

    def next_frame(self) -> None:
        self.browser.execute_async_script("requestAnimationFrame(arguments[0])")

    def find(self, name: str) -> WebElement:
        return self.browser.find_element(By.ID, name)

    def text(self, name: str) -> str:
        return self.find(name).text

    def rows(self) -> dict[str, tuple[float, float]]:
        """The top and bottom of each row that has a heading."""
        script = """return [...document.querySelectorAll("#rows .row")].map((row) =>
            [row.firstChild.textContent, row.getBoundingClientRect().top, row.getBoundingClientRect().bottom])"""
        return {name: (top, bottom) for name, top, bottom in self.browser.execute_script(script)}

    def view(self) -> tuple[float, float]:
        """The hours in view, from the address."""
        given = parse_qs(urlsplit(self.browser.current_url).fragment)
        start, end = ((datetime.fromisoformat(given[key][0]) - ORIGIN) / timedelta(hours=1) for key in ("from", "to"))
        return start, end

    def x(self, hour: float) -> int:
        (start, end), chart = self.view(), self.find("chart").rect
        return round(float(chart["x"] + chart["width"] * (hour - start) / (end - start)))

    def column(self, row: str, hour: float) -> list[bytes]:
        """The red, green and blue of each pixel of a row at one time."""
        place = self.rows().get(row)
        data = bytes(self.browser.execute_script(COLUMN, self.x(hour), *place) if place else [])
        return [data[first : first + 3] for first in range(0, len(data), 4)]

    def shows(self, colour: str, row: str, hour: float) -> bool:
        """Whether a row has a pixel of one of the style sheet's colours at that time."""
        wanted = bytes.fromhex(self.browser.execute_script(STYLED, colour).removeprefix("#"))
        return any(all(abs(a - b) < 3 for a, b in zip(pixel, wanted)) for pixel in self.column(row, hour))

    def place(self, row: str, hour: float, depth: float = 0.5) -> tuple[int, int]:
        top, bottom = self.rows()[row]
        return self.x(hour), round(top + depth * (bottom - top))

    def point_at(self, row: str, hour: float, depth: float = 0.5) -> None:
        actions = ActionBuilder(self.browser, duration=0)
        actions.pointer_action.move_to_location(*self.place(row, hour, depth))
        actions.perform()

    def select(self, row: str, hour: float) -> None:
        self.point_at(row, hour)
        ActionChains(self.browser, duration=0).click().perform()
        self.until(lambda: "Holds" in self.text("facts"))

    def drag(self, start: tuple[str, float], end: tuple[str, float], *, and_drop: bool = False) -> None:
        actions = ActionBuilder(self.browser, duration=0)
        actions.pointer_action.move_to_location(*self.place(*start)).pointer_down().move_to_location(*self.place(*end))
        if and_drop:
            actions.pointer_action.pointer_up()
        actions.perform()

    def drop(self) -> None:
        ActionChains(self.browser, duration=0).release().perform()

    def touch(self, phase: str, *places: tuple[int, int]) -> None:
        points = [{"x": x, "y": y} for x, y in places]
        self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": f"touch{phase}", "touchPoints": points})

    def swipe(self, start: tuple[int, int], end: tuple[int, int]) -> None:
        """The browser times it, so that a slow test does not turn it into a long press."""
        gesture = {"x": start[0], "y": start[1], "xDistance": end[0] - start[0], "yDistance": end[1] - start[1]}
        self.browser.execute_cdp_cmd("Input.synthesizeScrollGesture", {**gesture, "gestureSourceType": "touch"})

    def press(self, *keys: str, shift: bool = False) -> None:
        actions = ActionChains(self.browser, duration=0)
        if shift:
            actions.key_down(Keys.SHIFT).send_keys(*keys).key_up(Keys.SHIFT).perform()
        else:
            actions.send_keys(*keys).perform()
        self.next_frame()

    def until_previewed(self, *words: str) -> None:
        self.next_frame()
        is_settled = "return document.querySelector('#proposal:not([hidden])')?.ariaBusy === 'false'"
        self.until(lambda: self.browser.execute_script(is_settled))
        shown = self.text("proposal")
        assert all(word in shown for word in words), shown

    def until_done(self, words: str) -> None:
        self.next_frame()
        self.until(lambda: words in self.text("toast") and not self.find("proposal").is_displayed())
        self.until_live()

    def until_told(self, *words: str) -> None:
        self.until(lambda: all(word in self.text("details") for word in words))

    def requests(self) -> dict[str, int]:
        """The size of each answer so far, by its URL."""
        script = "return performance.getEntriesByType('resource').map((entry) => [entry.name, entry.decodedBodySize])"
        return dict(self.browser.execute_script(script))

    def complaints(self) -> list[str]:
        """Script errors and breaches of the security policy since the last look."""
        entries = self.browser.get_log("browser")
        return [entry["message"] for entry in entries if entry["level"] == "SEVERE" and entry["source"] != "network"]
