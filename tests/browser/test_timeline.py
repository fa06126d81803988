"""Looking at a schedule, on a server without the HTTP API."""

from urllib.parse import urlsplit

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from case import MARKUP, PageCase
from page import Page
from server import Server, at, booking, hours, resource

WORKSHOP = [
    resource("lathe", labels={"class": "lathe"}, up=[hours(6, 22)], down=[{"interval": hours(18, 20)}]),
    resource("mill", labels={"class": "mill"}),
    resource("oven", capacity=4),
    booking("gears", "mill", 2, 5, labels={"customer": "rail"}, priority=7),
    booking("shafts", "lathe", 8, 11, labels={"customer": "marine"}),
    booking("quote", "lathe", 12, 16, hold_for="3600s"),
    booking("anneal", "oven", 4, 12, units=2),
    booking("temper", "oven", 8, 16),
]


class Timeline(PageCase):
    def workshop(self) -> tuple[Server, Page]:
        server = self.serve()
        server.apply(*WORKSHOP)
        server.insert("flange", "mill", 3, hours(8, 20))
        return server, self.show(server)

    def until_view(self, start: float, end: float) -> None:
        self.page.until(lambda: all(abs(a - b) < 0.05 for a, b in zip(self.page.view(), (start, end), strict=True)))

    def test_each_kind_has_its_own_look(self) -> None:
        _, page = self.workshop()
        self.assertEqual(list(page.rows()), ["lathe", "mill", "oven"])
        places = {
            "fixed": ("mill", 4),
            "movable": ("mill", 10),
            "hold-fill": ("lathe", 15.5),
            "off": ("lathe", 3.5),
            "load": ("oven", 10.5),
        }
        for colour, place in places.items():
            self.assertTrue(page.shows(colour, *place), colour)
            self.assertFalse(page.shows(colour, "mill", 15.5), colour)
        self.assertFalse(page.shows("load", "oven", 20.5))

    def test_hovering_gives_details(self) -> None:
        _, page = self.workshop()
        page.point_at("mill", 4)
        page.until_told("gears", "Fixed", "1 Mar 2021, 02:00 – 05:00 UTC", "3 h", "Priority\n7", "customer\nrail")
        page.point_at("mill", 10)
        page.until_told("flange", "Movable", "Window", "08:00 – 20:00")
        page.point_at("lathe", 14)
        page.until_told("quote", "Hold", "Expires")
        page.point_at("lathe", 19)
        page.until_told("lathe is down", "18:00 – 20:00")
        page.point_at("oven", 10, depth=0.95)
        page.until_told("3 of 4 units")
        page.point_at("mill", 22)
        page.until(lambda: not page.find("details").is_displayed())

        ActionChains(page.browser).send_keys("n").perform()
        page.until(lambda: "shafts" in page.text("inspector"))
        Select(page.find("zone")).select_by_visible_text("Europe/Berlin")
        page.point_at("mill", 4)
        page.until_told("03:00 – 06:00 GMT+1")

    def test_a_gap_is_not_drawn_as_held_and_a_step_tells_its_order(self) -> None:
        server = self.serve()
        server.apply(resource("mill", up=[hours(2, 8), hours(14, 22)]))
        step = {"order": "axle", "windows": [hours(0, 24)], "needs": [{"resources": ["mill"]}]}
        rough = {**step, "id": "rough", "duration": "7200s"}
        finish = {**step, "id": "finish", "duration": "28800s", "pausable": True, "after": [{"id": "rough"}]}
        server.call("AllocatorService/InsertOrder", tasks=[rough, finish])
        page = self.show(server)
        self.assertEqual([page.shows("movable", "mill", hour) for hour in (7, 11.5, 17)], [True, False, True])
        page.point_at("mill", 7)
        page.until_told("finish", "Order\naxle", "After\nrough", "Not held", "08:00 – 14:00")

    def test_panning_and_zooming(self) -> None:
        server, page = self.workshop()
        server.apply(booking("later", "mill", 100, 104))
        chart = page.find("chart")
        ActionChains(page.browser).drag_and_drop_by_offset(chart, -chart.size["width"] // 4, 0).perform()
        self.until_view(6, 30)
        page.find("zoom-in").click()
        self.until_view(10, 26)
        ActionChains(page.browser).send_keys("-", Keys.ARROW_RIGHT).perform()
        self.until_view(9.6, 33.6)

        under_pointer = page.x(15.6)
        wheel = ScrollOrigin.from_element(chart, -chart.size["width"] // 4, 0)
        ActionChains(page.browser).scroll_from_origin(wheel, 0, -100).perform()
        page.until(lambda: page.view()[1] < 32)
        self.assertAlmostEqual(page.x(15.6), under_pointer, delta=2)

        page.find("day").send_keys("03032021")
        page.until(lambda: page.view()[0] == 48)
        page.browser.execute_script("location.hash = arguments[0]", f"from={at(96)}&to={at(120)}")
        page.until(lambda: page.shows("fixed", "mill", 103))

    def test_the_extremes_of_time_can_be_shown(self) -> None:
        server = self.serve()
        always = {"start": "0001-01-01T00:00:00Z", "end": "9999-12-31T23:59:59Z"}
        server.apply(resource("mill"), {"reserve": {"id": "all", "interval": always, "claims": [{"resource": "mill"}]}})
        for start, end in [("0000-01-01T00:00:00Z", "+020000-01-01T00:00:00Z"), (at(0), "2021-03-01T00:00:00.001Z")]:
            self.page.open(server.url, {"from": start, "to": end})
            self.page.until_live()
            self.page.until(lambda: "namespace" in self.page.browser.current_url)
            self.assertTrue(self.page.shows("fixed", "mill", sum(self.page.view()) / 2))

    def test_filtering_by_label(self) -> None:
        server, page = self.workshop()
        page.press("/", "customer=rail", Keys.ENTER)
        page.until(lambda: not page.shows("fixed", "lathe", 10))
        self.assertTrue(page.shows("fixed", "mill", 4))
        page.press("/", "class=mill", Keys.ENTER)
        page.until(lambda: list(page.rows()) == ["mill"])
        self.show(server, resources="class = mill, hall=east")
        page.until(lambda: "No resource has these labels" in page.text("empty"))
        page.open(server.url, {"resources": "oops"})
        page.until(lambda: "expected labels such as" in page.text("problem"))
        page.find("filters").find_element(By.TAG_NAME, "button").click()
        page.until(lambda: len(page.rows()) == 3 and not page.find("problem").is_displayed())

    def test_a_move_is_highlighted_as_it_happens(self) -> None:
        server, page = self.workshop()
        self.assertFalse(page.shows("moved", "mill", 12.5))
        server.insert("rush", "mill", 3, hours(8, 11))
        page.until(lambda: page.shows("moved", "mill", 12.5) and page.shows("movable", "mill", 13))
        self.assertFalse(page.shows("moved", "mill", 3.5))
        self.assertIn("flange moved", page.text("activity"))

        server.apply(booking("far", "mill", 500, 502))
        server.call("ReservationService/Reschedule", id="far", interval=hours(20, 22))
        page.until(lambda: page.shows("moved", "mill", 21))
        server.apply({"release": {"id": "gears"}}, resource("press"))
        page.until(lambda: "press" in page.rows() and not page.shows("fixed", "mill", 4))

    def test_it_recovers_when_the_server_comes_back(self) -> None:
        server, page = self.workshop()
        server.stop()
        page.until(lambda: "Live" not in page.text("status"))
        self.serve(http=urlsplit(server.url).netloc).apply(resource("press"))
        page.until(lambda: list(page.rows()) == ["press"] and "Live" in page.text("status"))

    def test_it_opens_where_there_is_something_to_see(self) -> None:
        server = self.serve()
        self.page.open(server.url, {})
        self.page.until(lambda: "no resources yet" in self.page.text("empty"))
        server.apply(*WORKSHOP, namespace="past")
        self.page.open(server.url, {})
        self.page.until(lambda: "from=2021-03-01" in self.page.browser.current_url)
        self.page.until(lambda: self.page.shows("fixed", "mill", 4))
        self.page.find("today").click()
        self.page.until(lambda: self.page.view()[0] > 24 and self.page.find("find-work").is_displayed())
        self.page.find("find-work").click()
        self.until_view(1.3, 16.7)

    def test_users_text_stays_text(self) -> None:
        markup = MARKUP
        labels = {markup: markup, "__proto__": "constructor"}
        server = self.serve()
        server.apply(resource(markup, labels=labels), namespace=markup)
        page = self.show(server)
        server.apply(booking(markup, markup, 2, 20, labels=labels), namespace=markup)
        page.until(lambda: page.shows("fixed", markup, 19))
        page.point_at(markup, 10)
        page.until_told(f"{markup}\nKind", f"Holds\n{markup}", f"{markup}\n{markup}", "__proto__\nconstructor")
        self.assertIn(markup, page.text("activity"))
        self.assertEqual(Select(page.find("namespace")).first_selected_option.text, markup)
        self.assertEqual(page.browser.title, f"{markup} · Slotwise")
        self.assertEqual(page.browser.find_elements(By.CSS_SELECTOR, "i, img[onerror]"), [])
        self.assertTrue(all(url.startswith(server.url) for url in page.requests()))

    def test_it_asks_for_a_token_and_keeps_it_out_of_urls(self) -> None:
        tokens = self.token_file(
            'token = [{secret = "for-writing", write = ["*"]}, {secret = "for-reading", read = ["open"]}]'
        )
        server, page = self.serve("--tokens", tokens, token="for-writing"), self.page
        server.apply(resource("vault"))
        server.apply(resource("mill"), namespace="open")
        page.open(server.url, {})
        page.until(page.find("token").is_displayed)
        self.assertEqual(page.rows(), {})
        page.find("token").send_keys("a-guess", Keys.ENTER)
        page.until(lambda: "not known" in page.text("sign-in"))
        page.find("token").send_keys("for-reading", Keys.ENTER)
        page.until_live()
        self.assertEqual((list(page.rows()), page.text("namespace")), (["mill"], "open"))
        self.assertNotIn("for-reading", " ".join([page.browser.current_url, *page.requests()]))
        self.assertEqual(page.browser.get_cookies(), [])

        page.open(server.url, {"namespace": "default"})
        page.until(lambda: "may not read" in page.text("problem"))
        self.assertEqual(page.rows(), {})

    def test_it_lists_many_resources_as_they_scroll_into_view(self) -> None:
        server = self.serve()
        server.apply(*(resource(f"desk-{number:03}") for number in range(700)), booking("last", "desk-699", 2, 9))
        page = self.show(server)
        self.assertEqual([url for url in page.requests() if "/resources" in url and not url.endswith("page=")], [])
        scroll = "arguments[0].scrollTop = arguments[0].scrollHeight"
        page.until(lambda: page.browser.execute_script(scroll, page.find("board")) or "desk-699" in page.rows())
        page.until(lambda: page.shows("fixed", "desk-699", 8))
        self.assertLess(len(page.rows()), 25)

    def test_a_large_namespace_comes_in_small_answers(self) -> None:
        server = self.serve()
        names = [f"mill-{number:02}" for number in range(20)]
        bookings = (booking(f"{name}/{n}", name, 2 * n, 2 * n + 1.5) for name in names for n in range(1500))
        server.apply(*map(resource, names), *bookings)
        page = self.show(server, 0, 3000)
        self.assertTrue(page.shows("load", "mill-03", 1500))
        page.point_at("mill-03", 1500)
        page.until_told("In use\n0.7", "Zoom in")
        # Through every scale, down to where single reservations show.
        for width in (1500, 1000, 330, 200, 48):
            page.browser.execute_script("location.hash = arguments[0]", f"from={at(1000)}&to={at(1000 + width)}")
            page.until(lambda: "namespace" in page.browser.current_url)
            page.until_live()
        page.point_at("mill-03", 1010.7)
        page.until_told("mill-03/505")
        sizes = [size for url, size in page.requests().items() if "/view?" in url]
        self.assertGreaterEqual(len(sizes), 6)
        self.assertLess(max(sizes), 500_000)
        print(f"the largest of {len(sizes)} views had {max(sizes)} bytes", end=" ", flush=True)
