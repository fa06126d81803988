"""Changing a schedule with each gesture and with its keys. Every test ends by asking the server."""

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from case import MARKUP, PageCase
from page import Page
from server import Server, booking, hours, resource, task

BEFORE = {"visit": ("lathe", 2, 4), "gears": ("mill", 8, 11), "audit": ("mill", 18, 20)}
# A key moves a draft by a quarter of an hour while a day is in view.
HOUR_LEFT, HOUR_RIGHT = Keys.LEFT * 4, Keys.RIGHT * 4


class Changes(PageCase):
    def setUp(self) -> None:
        self.page.stop_clock(-1)

    def workshop(self) -> tuple[Server, Page]:
        server = self.serve("--http-api")
        machines = [resource(name, labels={"class": name}) for name in ("lathe", "mill")]
        server.apply(*machines, booking("visit", "lathe", 2, 4), booking("audit", "mill", 18, 20))
        server.place(task("gears", "mill", 3, 8, 18))
        return server, self.show(server)

    def test_a_drag_shows_what_would_move_and_the_drop_commits_that_at_once(self) -> None:
        server, page = self.workshop()
        revision = server.revision()
        page.drag(("lathe", 3), ("mill", 9))
        page.until_previewed("1 task would move", "gears 2 h later")
        self.assertTrue(page.shows("ghost", "mill", 12.5))
        self.assertEqual(server.revision(), revision)
        page.drop()
        page.until_done("Moved visit")
        self.assertEqual(server.schedule(), BEFORE | {"visit": ("mill", 8, 10), "gears": ("mill", 10, 13)})
        self.assertEqual(server.revision(), revision + 1)
        self.assertIn("task", server.reservation("gears"))

    def test_moving_and_stretching_by_keyboard(self) -> None:
        server, page = self.workshop()
        page.press("n")
        page.until(page.find("move").is_displayed)
        page.press("m", Keys.DOWN, HOUR_RIGHT * 6)
        page.press(HOUR_RIGHT, shift=True)
        page.until_previewed("08:00 – 11:00", "gears 3 h later")
        page.press(Keys.ENTER)
        page.until_done("visit")
        self.assertEqual(server.schedule(), BEFORE | {"visit": ("mill", 8, 11), "gears": ("mill", 11, 14)})

    def test_either_edge_stretches(self) -> None:
        server, page = self.workshop()
        for edge, to, expected in [(3.95, 5.95, (2, 6)), (2.05, 1.05, (1, 6))]:
            page.drag(("lathe", edge), ("lathe", to))
            page.drop()
            page.until_done("Stretched visit")
            self.assertEqual(server.schedule()["visit"], ("lathe", *expected))

    def test_a_dropped_task_is_pinned_and_one_click_frees_it(self) -> None:
        server, page = self.workshop()
        page.drag(("mill", 9), ("lathe", 9))
        page.until_previewed("does not allow lathe")
        page.point_at("mill", 14)
        page.until_previewed("13:00 – 16:00", "Nothing else has to move")
        page.drop()
        page.until_done("Moved and pinned gears")
        self.assertNotIn("task", server.reservation("gears"))
        page.until(page.find("free").is_displayed)
        page.find("free").click()
        page.until_done("Freed gears")
        self.assertIn("task", server.reservation("gears"))
        self.assertEqual(server.schedule()["gears"], ("mill", 13, 16))

    def test_a_task_takes_its_setup_pauses_and_other_resources_along(self) -> None:
        server = self.serve("--http-api")
        server.apply(resource("crew"), resource("mill-1"), resource("mill-2", up=[hours(0, 6), hours(10, 24)]))
        needs = [{"resources": ["mill-1", "mill-2"], "setup": "3600s", "teardown": "1800s"}, {"resources": ["crew"]}]
        server.place(task("bore", "", 4, 2, needs=needs, pausable=True))
        page = self.show(server)
        page.drag(("mill-1", 4), ("mill-2", 6))
        page.until_previewed("04:00 – 12:00")
        page.drop()
        page.until_done("bore")
        claims = [(own["resource"], own["interval"], own.get("gaps")) for own in server.reservation("bore")["claims"]]
        self.assertEqual(claims, [("mill-2", hours(3, 12.5), [hours(6, 10)]), ("crew", hours(4, 12), None)])

    def test_a_refusal_shows_the_blocker_and_offers_free_time(self) -> None:
        server, page = self.workshop()
        page.drag(("lathe", 3), ("mill", 18))
        page.until_previewed("audit cannot give way")
        page.drop()
        page.press(Keys.ENTER)
        self.assertTrue(page.shows("down", "mill", 19.5))
        self.assertEqual(server.schedule(), BEFORE)
        page.find("next-fit").click()
        page.until_previewed("20:00 – 22:00")
        page.find("accept").click()
        page.until_done("Moved visit")
        self.assertEqual(server.schedule(), BEFORE | {"visit": ("mill", 20, 22)})

    def test_escape_cancels_and_so_does_a_drag_that_comes_back(self) -> None:
        server, page = self.workshop()
        revision = server.revision()
        page.drag(("lathe", 3), ("mill", 9))
        page.until_previewed("would move")
        page.press(Keys.ESCAPE)
        page.point_at("mill", 10)
        page.drop()
        self.assertFalse(page.find("proposal").is_displayed() or page.shows("ghost", "mill", 12.5))
        page.drag(("mill", 9), ("mill", 14))
        page.point_at("mill", 9)
        page.drop()
        page.press("b")
        page.until_previewed("Book")
        page.press(Keys.ESCAPE, Keys.ENTER)
        self.assertFalse(page.find("proposal").is_displayed())
        self.assertEqual(server.revision(), revision)

    def test_a_stale_preview_commits_nothing_and_gives_way_to_a_new_one(self) -> None:
        server, page = self.workshop()
        page.drag(("lathe", 3), ("mill", 9))
        page.until_previewed("gears 2 h later")
        server.apply(booking("rival", "mill", 11, 12))
        page.drop()
        page.until(lambda: "Nothing was changed" in page.text("notice"))
        page.until_previewed("gears 4 h later")
        self.assertEqual(server.schedule(), BEFORE | {"rival": ("mill", 11, 12)})

        server.call("ReservationService/Pin", id="gears")
        page.press(Keys.ENTER)
        page.until(lambda: "gears cannot give way" in page.text("verdict"))
        self.assertEqual(server.schedule(), BEFORE | {"rival": ("mill", 11, 12)})

    def test_a_drop_before_its_preview_moves_nothing_unseen(self) -> None:
        server, page = self.workshop()
        page.browser.set_network_conditions(latency=400, throughput=10**8)
        self.addCleanup(page.browser.delete_network_conditions)
        page.drag(("lathe", 3), ("mill", 9), and_drop=True)
        page.until_previewed("gears 2 h later")
        self.assertEqual(server.schedule(), BEFORE)

    def test_work_that_has_begun_stays_put(self) -> None:
        server, page = self.workshop()
        page.drag(("lathe", 3), ("mill", 11))
        page.until_previewed("gears 4 h later")
        page.stop_clock(9)
        page.drop()
        page.until(lambda: "gears cannot give way" in page.text("verdict"))
        self.assertEqual(server.schedule(), BEFORE)

    def test_booking_on_empty_time_and_by_keyboard(self) -> None:
        server, page = self.workshop()
        page.drag(("mill", 6), ("mill", 9))
        page.drop()
        page.until_previewed("Book mill", "gears 1 h later")
        page.press("Tour", Keys.ENTER)
        page.until_done("Booked mill")
        [tour] = server.schedule().keys() - BEFORE.keys()
        self.assertEqual(server.schedule(), BEFORE | {tour: ("mill", 6, 9), "gears": ("mill", 9, 12)})
        self.assertEqual(server.reservation(tour)["labels"], {"title": "Tour"})

        page.press("b", Keys.UP, HOUR_LEFT, Keys.ENTER)
        page.until_done("Booked lathe")
        self.assertIn(("lathe", 5, 7), server.schedule().values())

    def test_a_breakdown_by_drag_and_by_keyboard(self) -> None:
        server, page = self.workshop()
        page.drag(("mill", 7), ("mill", 10))
        page.drop()
        page.find("as-outage").click()
        page.until_previewed("mill breaks down", "gears 2 h later")
        # The Batch puts the whole resource, which must not undo this.
        server.apply(resource("mill", labels={"hall": "east"}))
        page.find("accept").click()
        page.until(lambda: "Nothing was changed" in page.text("notice"))
        page.until_previewed("gears 2 h later")
        page.find("accept").click()
        page.until_done("breakdown of mill")

        page.press(Keys.END, "d")
        page.press(HOUR_RIGHT * 3, shift=True)
        page.until_previewed("06:00 – 11:00", "gears 1 h later")
        page.press(Keys.ENTER)
        page.until_done("breakdown of mill")
        mill = server.call("ResourceService/GetResource", name="mill")["resource"]
        self.assertCountEqual([outage["interval"] for outage in mill["down"]], [hours(7, 10), hours(6, 11)])
        self.assertEqual((mill["labels"], server.schedule()["gears"]), ({"hall": "east"}, ("mill", 11, 14)))

    def test_a_breakdown_releases_only_when_asked_and_then_a_whole_order(self) -> None:
        server, page = self.workshop()
        cut = task("cut", "lathe", 2, 6, 8, order="axle")
        server.place(cut, task("polish", "mill", 1, 12, order="axle", after=[{"id": "cut"}]))
        page.until(lambda: page.shows("movable", "lathe", 7.5))
        ActionChains(page.browser).key_down(Keys.ALT).perform()
        page.drag(("lathe", 3), ("lathe", 9))
        page.drop()
        ActionChains(page.browser).key_up(Keys.ALT).perform()
        page.until_previewed("lathe breaks down", "Refused")
        page.find("evict").click()
        page.until_previewed("3 reservations would be released", "polish is released")
        page.press(Keys.ENTER)
        page.until_done("breakdown of lathe")
        self.assertEqual(server.schedule().keys(), {"gears", "audit"})

    def test_running_work_waits_for_a_breakdown(self) -> None:
        server = self.serve("--http-api")
        server.apply(resource("mill"))
        server.place(task("bore", "mill", 8, 2, pausable=True), task("drill", "mill", 2, 10))
        self.page.stop_clock(5)
        page = self.show(server)
        page.press("d")
        page.until_previewed("05:00 – 07:00", "bore ends 2 h later", "drill 2 h later")
        page.press(Keys.ENTER)
        page.until_done("breakdown of mill")
        self.assertEqual(server.schedule(), {"bore": ("mill", 2, 12), "drill": ("mill", 12, 14)})

    def test_the_form_adds_a_task_or_an_order(self) -> None:
        server, page = self.workshop()
        page.press("a", "pin", Keys.TAB, "lathe + class=mill", Keys.TAB, "1.5", Keys.TAB, "A pin", Keys.ENTER)
        page.until_previewed("Add pin", "ready Mon 1 Mar, 00:35")
        server.apply(booking("rival", "mill", -1, 0))
        page.press(Keys.ENTER)
        page.until(lambda: "Nothing was changed" in page.text("notice"))
        page.until_previewed("01:30")
        page.press(Keys.ENTER)
        page.until_done("Added pin")
        pin = server.reservation("pin")
        self.assertEqual((pin["interval"], pin["task"]["labels"]), (hours(0, 1.5), {"title": "A pin"}))
        self.assertEqual([claim["resource"] for claim in pin["claims"]], ["lathe", "mill"])

        page.find("add-work").click()
        page.press("rush", Keys.TAB, "mill", Keys.TAB, "2", Keys.TAB, Keys.TAB, Keys.ENTER, "lathe", Keys.TAB, "1")
        for name, time in [("earliest", "08:00"), ("deadline", "11:00")]:
            field = page.browser.find_element(By.NAME, name)
            page.browser.execute_script("arguments[0].value = arguments[1]", field, f"2021-03-01T{time}")
        page.press(Keys.ENTER)
        page.until_previewed("Add rush", "gears 2 h later")
        page.find("accept").click()
        page.until_done("Added rush")
        placed = {"rush-1": ("mill", 8, 10), "rush-2": ("lathe", 10, 11), "gears": ("mill", 10, 13)}
        self.assertLessEqual(placed.items(), server.schedule().items())
        self.assertEqual(
            [server.reservation("rush-2")[key] for key in ("order", "after")], ["rush", [{"id": "rush-1"}]]
        )

    def test_pin_confirm_retitle_and_release_by_click_and_by_key(self) -> None:
        server, page = self.workshop()
        keys = {"pin": "f", "free": "f", "confirm": "c", "title": "e", "release": Keys.DELETE, "accept": Keys.ENTER}

        def use(control: str, is_by_key: bool) -> None:
            page.until(lambda: page.find(control).is_displayed() and page.find(control).is_enabled())
            if is_by_key:
                page.press(keys[control])
            else:
                page.find(control).click()

        for is_by_key in (False, True):
            server.call("AllocatorService/Insert", task=task("quote", "lathe", 4, 10), hold_for="3600s")
            page.until(lambda: page.shows("hold-fill", "lathe", 13))
            page.select("lathe", 12)
            for control, done, field, is_there in [
                ("pin", "Pinned", "task", False),
                ("free", "Freed", "task", True),
                ("confirm", "Confirmed", "expiresAt", False),
            ]:
                use(control, is_by_key)
                page.until_done(done)
                self.assertEqual(field in server.reservation("quote"), is_there, control)
            use("title", is_by_key)
            page.press("Spindles", Keys.ENTER)
            page.until_done("Retitled Spindles")
            self.assertEqual(server.reservation("quote")["labels"], {"title": "Spindles"})
            use("release", is_by_key)
            page.until_previewed("cannot be undone")
            self.assertIn("quote", server.schedule())
            use("accept", is_by_key)
            page.until_done("Released")
            self.assertEqual(server.schedule(), BEFORE)

    def test_improve_shows_before_and_after_and_is_discarded_or_committed(self) -> None:
        server = self.serve("--http-api")
        server.apply(resource("mill"))
        server.place(task("slack", "mill", 5), task("last", "mill", 1, 0, 24))
        server.call("ReservationService/Reschedule", id="last", interval=hours(20, 21), keep_movable=True)
        server.place(task("urgent", "mill", 3, due=hours(0, 3)["end"]))
        before, revision, page = server.schedule(), server.revision(), self.show(server)
        self.assertTrue(page.shows("late", "mill", 6))
        page.find("improve").click()
        page.until_previewed("21:00 → Mon 1 Mar, 09:00", "5 h → none", "1 → 0")
        page.find("discard").click()
        self.assertEqual(server.schedule(), before)

        page.press("i")
        page.until_previewed("5 h → none")
        page.press(Keys.ENTER)
        page.until_done("Improved")
        after = server.schedule()
        self.assertEqual((after["urgent"], max(end for _, _, end in after.values())), (("mill", 0, 3), 9))
        self.assertEqual(server.revision(), revision + 1)
        self.assertTrue(all("task" in server.reservation(name) for name in after))
        page.press("i")
        page.until_previewed("No better schedule")
        self.assertFalse(page.find("accept").is_enabled())

    def test_a_long_search_shows_its_progress_and_can_be_called_off(self) -> None:
        server = self.serve("--http-api")
        server.apply(resource("mill"))
        server.place(*(task(f"job-{n}", "mill", 1 + n % 7, 0, 500, due=hours(0, 2 * n)["end"]) for n in range(40)))
        revision, page = server.revision(), self.show(server)
        page.press("i")
        page.until(lambda: page.find("progress").is_displayed() and page.find("progress").get_property("value"))
        page.press(Keys.ENTER, Keys.ESCAPE)
        self.assertFalse(page.find("proposal").is_displayed())
        self.assertEqual(server.revision(), revision)

    def test_a_finger_pans_and_drags_once_it_has_rested(self) -> None:
        server, page = self.workshop()
        start, end = page.place("lathe", 3), page.place("lathe", 7)
        page.touch("Start", start)
        page.until_previewed("Move visit")
        page.touch("Move", end)
        page.until_previewed("06:00 – 08:00")
        page.touch("End")
        page.until_done("Moved visit")
        page.swipe(page.place("mill", 9), page.place("mill", 3))
        page.until(lambda: page.view()[0] > 5)
        self.assertEqual(server.schedule(), BEFORE | {"visit": ("lathe", 6, 8)})

    def test_it_is_read_only_without_the_api_or_the_right_to_write(self) -> None:
        tokens = self.token_file('token = [{secret = "writer", write = ["*"]}, {secret = "reader", read = ["*"]}]')
        page = self.page
        for flags in [(), ("--http-api", "--tokens", tokens)]:
            server = self.serve(*flags, token="writer")
            server.apply(resource("lathe"), booking("visit", "lathe", 2, 4))
            page.open(server.url, {"from": hours(0, 24)["start"], "to": hours(0, 24)["end"]})
            if flags:
                page.until(page.find("token").is_displayed)
                page.press("reader", Keys.ENTER)
            page.until_live()
            page.select("lathe", 3)
            page.press("m", "b", "d", "i", "a", Keys.DELETE, Keys.ENTER)
            page.drag(("lathe", 3), ("lathe", 9))
            page.drop()
            page.until(lambda: page.view()[0] < -5)
            for name in ("tools", "proposal", "work", "release", "title"):
                self.assertFalse(page.find(name).is_displayed(), name)
            self.assertEqual([url for url in page.requests() if "slotwise.v1" in url], [])
            self.assertEqual(server.revision(), 1)

        page.find("read-only").click()
        page.press("writer", Keys.ENTER)
        page.until(lambda: page.find("tools").is_displayed() and page.shows("fixed", "lathe", 3.5))
        page.drag(("lathe", 3), ("lathe", 9))
        page.drop()
        page.until_done("Moved visit")
        self.assertEqual(server.schedule(), {"visit": ("lathe", 8, 10)})

    def test_users_text_stays_text(self) -> None:
        server = self.serve("--http-api")
        labels = {"title": MARKUP, MARKUP: MARKUP}
        server.apply(resource(MARKUP, labels=labels), booking(MARKUP, MARKUP, 2, 4, labels=labels))
        server.place(task("job", "", 3, 8, needs=[{"resources": [MARKUP]}], labels=labels, order=MARKUP))
        page = self.show(server, group=f"label:{MARKUP}", colour=f"label:{MARKUP}")

        def check(*panels: str) -> None:
            page.until(lambda: all(MARKUP[:20] in page.text(panel) for panel in panels))
            self.assertEqual(page.browser.find_elements(By.CSS_SELECTOR, "i, img[onerror]"), [])

        page.drag((MARKUP, 3), (MARKUP, 9))
        page.until_previewed("2 h later")
        check("proposal-heading", "effects", "rows", "tints", "colour")
        page.drop()
        check("toast", "facts")
        page.press("e", f"{MARKUP}!", Keys.ENTER)
        page.until_done("Retitled")
        page.press("/", MARKUP)
        page.until(lambda: "Order" in page.text("results"))
        check("results")
        self.assertEqual(server.reservation(MARKUP)["labels"]["title"], f"{MARKUP}!")
        self.assertEqual(page.browser.title, "default · Slotwise")
