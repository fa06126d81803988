"""Finding things: the search box, the order of rows, groups and colours, and small screens."""

from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

import plant
from case import PageCase
from page import Page
from server import Server, booking, resource, task

COUNT_NODES = "return document.querySelectorAll('*').length"


class Finding(PageCase):
    def workshop(self) -> tuple[Server, Page]:
        server = self.serve("--http-api")
        halls = {"mill-1": "west", "mill-2": "east", "mill-10": "west"}
        server.apply(
            *(resource(name, labels={"hall": hall}) for name, hall in halls.items()),
            resource("booth"),
            booking("tour", "booth", 500, 502, labels={"title": "Open day", "customer": "Smith, Jones"}),
            booking("audit", "mill-2", 18, 22, labels={"customer": "Smith"}),
        )
        cut = task("cut", "mill-1", 4, 2, order="axle-10", labels={"customer": "rail"})
        server.place(cut, task("drill", "mill-10", 4, 12, order="axle-10", after=[{"id": "cut"}]))
        server.place(task("cast", "mill-2", 4, 2, order="axle-9", labels={"customer": "rail"}))
        self.page.stop_clock(-1)
        return server, self.show(server)

    def until_found(self, name: str, colour: str, row: str, hour: float) -> None:
        page = self.page
        page.until(
            lambda: name in (page.find("title").get_attribute("value"), page.find("title").get_attribute("placeholder"))
        )
        page.until(lambda: page.view()[0] < hour < page.view()[1] and page.shows(colour, row, hour))

    def test_the_search_box_jumps_to_ids_orders_and_label_values(self) -> None:
        _, page = self.workshop()
        tour, cut, drill = (
            ("Open day", "fixed", "booth", 501.8),
            ("cut", "movable", "mill-1", 5),
            ("drill", "movable", "mill-10", 15),
        )
        for text, found in [("smith, jon", tour), ("axle-10", cut), ("OPEN", tour), ("dril", drill)]:
            page.press("/", text, Keys.ENTER)
            self.until_found(*found)
        page.press("/", "a=b, nothing")
        page.until(lambda: "Nothing matches" in page.text("results"))

    def test_a_filter_takes_a_comma_and_gives_way_to_a_jump(self) -> None:
        _, page = self.workshop()
        page.press("/", "Smith, Jones")
        page.until(lambda: "Show only" in page.text("results"))
        page.press(Keys.UP, Keys.ENTER)
        page.until(lambda: "No reservation in view has these labels" in page.text("empty"))
        self.assertIn("customer=Smith, Jones", page.text("filters"))
        page.find("find-work").click()
        page.until(lambda: page.view()[0] > 400 and page.shows("fixed", "booth", 501.8))
        page.press("/", "audit", Keys.ENTER)
        self.until_found("audit", "fixed", "mill-2", 19)

    def test_rows_are_in_natural_order_and_grouped_by_a_label_or_by_order(self) -> None:
        server, page = self.workshop()
        self.assertEqual(list(page.rows()), ["booth", "mill-1", "mill-2", "mill-10"])
        Select(page.find("group")).select_by_visible_text("hall")
        page.until(lambda: list(page.rows()) == ["mill-2", "mill-1", "mill-10", "booth"])
        self.assertIn("west\n2", page.text("rows"))
        Select(page.find("group")).select_by_visible_text("Order")
        page.until(lambda: list(page.rows()) == ["axle-9", "axle-10"] and page.shows("movable", "axle-10", 15))
        page.drag(("axle-10", 4), ("axle-9", 13))
        page.until_previewed("drill 3 h later")
        self.assertTrue(page.shows("ghost", "axle-10", 18))
        page.drop()
        page.until_done("cut")
        self.assertEqual(
            [server.schedule()[name] for name in ("cut", "drill")], [("mill-1", 11, 15), ("mill-10", 15, 19)]
        )
        server.place(task("mould", "booth", 1, order="wheel"))
        page.until(lambda: "wheel" in page.rows())

    def test_colours_follow_a_label_or_the_order(self) -> None:
        _, page = self.workshop()
        places = [("mill-1", 5), ("mill-2", 5), ("mill-10", 15), ("mill-2", 21)]
        for choice, colours in [
            ("customer", ["tint-0", "tint-0", "no-tint", "tint-1"]),
            ("Order", ["tint-1", "tint-0", "tint-1", "no-tint"]),
        ]:
            Select(page.find("colour")).select_by_visible_text(choice)
            for colour, place in zip(colours, places):
                page.until(lambda: page.shows(colour, *place))  # noqa: B023
        self.assertEqual(page.text("tints").split(), ["axle-9", "axle-10"])

    def test_the_selected_order_has_arrows(self) -> None:
        _, page = self.workshop()
        empty = page.column("mill-2", 9)
        page.select("mill-10", 14)
        page.until(lambda: page.column("mill-2", 9) != empty)
        page.select("mill-2", 20)
        page.until(lambda: page.column("mill-2", 9) == empty)

    def test_on_a_phone_the_chart_gets_the_screen(self) -> None:
        server, page = self.workshop()
        self.addCleanup(page.resize, 1280, 720)
        for width, height in [(390, 760), (760, 390)]:
            page.resize(width, height)
            page.until(lambda: page.find("chart").size["height"] == page.find("board").size["height"])
            page.until(lambda: page.find("chart").size["width"] < page.find("board").size["width"])
            self.assertGreater(page.find("chart").size["height"], 0.85 * height)
            self.assertGreater(page.find("chart").size["width"], 0.7 * width)
            self.assertEqual(page.browser.execute_script("return document.documentElement.scrollWidth"), width)
        page.find("menu").click()
        page.find("book").click()
        page.until_previewed("Book booth")
        page.find("accept").click()
        page.until(lambda: len(server.schedule()) == 6)

    def test_a_large_plant_takes_few_nodes_requests_and_bytes(self) -> None:
        server = self.serve("--http-api")
        plant.load(server, machines=2000, bookings_each=11)
        self.page.stop_clock(-1)
        page = self.show(server)
        self.assertEqual(list(page.rows())[8:11], ["machine-9", "machine-10", "machine-11"])
        page.press("/", "machine-742", Keys.ENTER)
        page.until(lambda: page.shows("fixed", "machine-742", 1.9))
        page.press(Keys.END)
        page.until(lambda: page.shows("fixed", "machine-2000", 1.9))
        self.assertLessEqual(page.rows()["machine-2000"][1], page.find("status").rect["y"])
        page.press(Keys.HOME, "/", "h, Jones", Keys.ENTER)
        self.until_found("urgent", "movable", "machine-2000", 3.7)

        # Too much is booked for Improve to take all of it.
        page.press("i")
        page.until_previewed("1 movable task in view")
        self.assertLess(page.browser.execute_script(COUNT_NODES), 450)
        own = {url: size for url, size in page.requests().items() if "/timeline/" in url}
        self.assertLess(len(own), 40)
        self.assertLess(sum(own.values()), 1_000_000)
