"""The timeline page in headless Chromium, seen as a user sees it: by pixels, text and the address."""

import shutil
from collections.abc import Callable
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlencode, urlsplit

from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.wait import WebDriverWait

from server import ORIGIN

PATIENCE_SECONDS = 60

# Whether the chart has a pixel of a style sheet's colour in the column at x, between two heights.
HAS_COLOUR = """
const [name, x, top, bottom] = arguments;
const chart = document.getElementById("chart");
const box = chart.getBoundingClientRect();
const wanted = getComputedStyle(chart).getPropertyValue(`--${name}`).match(/\\w\\w/g).map((hex) => parseInt(hex, 16));
const { data } = chart.getContext("2d").getImageData(x - box.left, top - box.top, 1, bottom - top);
return data.some((_, at) => at % 4 === 0 && wanted.every((value, channel) => Math.abs(data[at + channel] - value) < 3));
"""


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
        screen = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Europe/Berlin"})
        self.browser.execute_cdp_cmd("Emulation.setLocaleOverride", {"locale": "en-GB"})

    def open(self, url: str, view: dict[str, str]) -> None:
        self.browser.get("about:blank")
        self.browser.get(f"{url}#{urlencode(view)}")

    def until(self, holds: Callable[[], object]) -> None:
        WebDriverWait(self.browser, PATIENCE_SECONDS, poll_frequency=0.05).until(lambda _: holds())

    def until_live(self) -> None:
        self.until(lambda: "Live" in self.text("status") and self.find("board").get_attribute("aria-busy") == "false")
        self.browser.execute_async_script("requestAnimationFrame(arguments[0])")

    def find(self, name: str) -> WebElement:
        return self.browser.find_element(By.ID, name)

    def text(self, name: str) -> str:
        return self.find(name).text

    def rows(self) -> dict[str, tuple[float, float]]:
        """The top and bottom of each row that has a heading."""
        script = """return [...document.querySelectorAll("#rows li")].map((row) =>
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

    def shows(self, colour: str, row: str, hour: float) -> bool:
        place = self.rows().get(row)
        return place is not None and bool(self.browser.execute_script(HAS_COLOUR, colour, self.x(hour), *place))

    def point_at(self, row: str, hour: float, depth: float = 0.5) -> None:
        top, bottom = self.rows()[row]
        actions = ActionBuilder(self.browser, duration=0)
        actions.pointer_action.move_to_location(self.x(hour), round(top + depth * (bottom - top)))
        actions.perform()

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
