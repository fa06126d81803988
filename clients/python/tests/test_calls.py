"""Each call, against the real server."""

import io
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pytest

import slotwise
from moments import HOUR, at, hours, milling
from slotwise import Candidate, Claim, Client, Job, Link, MakeRoom, Need, Outage, Resource, Task


def test_a_resource_comes_back_as_it_was_put(s: Client) -> None:
    night = slotwise.Shift("22:00", "06:00", rrule="FREQ=WEEKLY;BYDAY=MO", last_day=date(2040, 3, 20))
    calendar = slotwise.Calendar(
        time_zone="Europe/Berlin",
        first_day=date(2040, 3, 1),
        last_day=date(2040, 3, 31),
        shifts=[night],
        closed_days=[date(2040, 3, 12)],
    )
    down = [Outage(hours(9, 10), units=1, id="belt")]
    oven = Resource("oven", capacity=2, labels={"hall": "b"}, up=[hours(8, 16)], calendar=calendar, down=down)
    change = s.put_resource(oven, if_version=0)
    assert s.get_resource("oven") == change.resource == replace(oven, version=change.revision)
    assert s.put_resource(change.resource, capacity=5).resource == replace(
        oven, capacity=5, version=change.revision + 1
    )


@pytest.mark.parametrize(
    "allocator",
    [
        slotwise.FixedWindow(duration=HOUR, window=3 * HOUR, reduction=True),
        slotwise.Aligned(duration=HOUR),
        slotwise.Online(),
    ],
)
def test_a_lane_keeps_its_allocator(s: Client, allocator: slotwise.Online) -> None:
    s.put_resource("lane", allocator=allocator)
    assert s.get_resource("lane").allocator == allocator


def test_resources_are_listed_and_deleted(s: Client) -> None:
    assert [resource.name for resource in s.resources(page_size=1)] == ["crew", "mill"]
    assert [resource.name for resource in s.resources(selector={"class": "mill"})] == ["mill"]
    before = s.resources().revision()
    assert s.delete_resource("crew") == before + 1
    assert [resource.name for resource in s.resources()] == ["mill"]


def test_a_booking_is_held_confirmed_moved_updated_and_released(s: Client) -> None:
    claims: list[str | Claim] = ["mill", Claim("crew", units=2, interval=hours(8, 11))]
    held = s.reserve(claims, at(9), 2 * HOUR, id="gears", hold_for=HOUR, labels={"a": "1"}, priority=-2)
    assert (held.interval, held.resources, held.priority) == (hours(9, 11), ["mill", "crew"], -2)
    assert held.claims == [Claim("mill", interval=hours(9, 11)), claims[1]]
    assert held.expires_at and held == s.get_reservation("gears")
    assert s.confirm("gears").expires_at is None
    assert s.reschedule("gears", at(12)).interval == hours(12, 14)
    assert s.reschedule("gears", at(1), at(2), resources="crew").claims == [Claim("crew", interval=hours(1, 2))]
    updated = s.update_reservation("gears", labels={"b": "2"}, remove_labels=["a"], priority=0)
    assert (updated.labels, updated.priority) == ({"b": "2"}, 0)
    assert s.release("gears", if_version=updated.version) == updated
    assert s.release("gears", allow_missing=True) is None


def test_an_id_books_once_and_a_missing_one_is_made(s: Client) -> None:
    assert [s.reserve("mill", at(9), HOUR, id="gears").replayed for _ in range(2)] == [False, True]
    assert len({s.reserve("crew", at(9), HOUR).id for _ in range(3)}) == 3


def test_a_booking_prints_briefly(s: Client) -> None:
    booking = s.reserve("mill", at(9), timedelta(seconds=1), id="gears")
    assert str(booking) == "gears: mill from 2040-03-01 09:00+00:00 to 2040-03-01 09:00:01+00:00"
    assert repr(booking).startswith("Booking(id='gears', revision=3, interval=Interval('2040-03-01 09:00+00:00', ")


def test_a_dry_run_changes_nothing(s: Client) -> None:
    assert s.reserve("mill", at(9), HOUR, validate_only=True).version == 0
    assert len(s.plan([milling("a", 1, 8, 12)], validate_only=True).placed) == 1
    assert list(s.reservations()) == []


def test_reservations_are_listed_through_pages_and_filters(s: Client) -> None:
    for hour in range(5):
        last = s.reserve("mill", at(hour), HOUR, id=f"r{4 - hour}", labels={"odd": str(hour % 2)})
    listing = s.reservations(page_size=2)
    assert next(listing).id == "r0"
    s.reserve("crew", at(9), HOUR, id="z")
    assert [each.id for each in listing] == ["r1", "r2", "r3", "r4", "z"]
    assert listing.revision() == last.revision
    assert [each.id for each in s.reservations("mill", at=at(1.5))] == ["r3"]
    assert [each.id for each in s.reservations(overlapping=hours(1, 4), selector={"odd": "1"})] == ["r1", "r3"]
    assert [each.id for each in s.schedule()] == ["r4", "r3", "r2", "r1", "r0", "z"]


def test_a_batch_is_all_or_nothing(s: Client) -> None:
    s.batch([slotwise.Reserve("mill", at(1), HOUR, id="a"), slotwise.Reserve("mill", at(2), HOUR, id="b")])
    swap = [slotwise.Reschedule("a", at(2)), slotwise.Reschedule("b", at(1))]
    with pytest.raises(slotwise.Refused):
        s.batch([slotwise.PutResource("saw"), *swap])
    assert len(list(s.resources())) == 2
    done = s.batch([*swap, slotwise.Release("c", allow_missing=True)], check_at_end=True)
    assert [each and each.start for each in done.reservations] == [at(2), at(1), None]


def test_availability(s: Client) -> None:
    s.reserve("mill", at(10), at(12))
    s.reserve(Claim("crew", units=3), at(13), at(14))
    assert s.is_free("mill", at(8), at(10)) and not s.is_free("mill", at(8), at(11))
    assert list(s.free("mill", at(8), at(16), page_size=1)) == [hours(8, 10), hours(12, 16)]
    assert list(s.free("mill", at(8), at(16), min_duration=3 * HOUR)) == [hours(12, 16)]
    assert list(s.free_together(["mill", "crew"], at(9), at(15))) == [hours(9, 10), hours(12, 13), hours(14, 15)]
    assert list(s.free_together(["mill", "crew"], at(9), at(15), at_least=1)) == [hours(9, 15)]
    after = s.nearest("mill", at(11))
    before = s.nearest("mill", at(11), backward=True)
    assert after and before and (before.end, after.start) == hours(10, 12)
    assert s.nearest("mill", at(11), units=2) is None
    slots = s.find_slots(replace(milling("", 1, 9, 14), step=HOUR), limit=2, latest=True)
    assert [(slot.start, slot.resources) for slot in slots] == [(at(13), ["mill"]), (at(12), ["mill"])]
    profile = s.profile("mill", at(9), at(12), pending=[milling("p", 1, 9, 10)])
    assert [(part.interval, part.used, part.potential) for part in profile] == [
        (hours(9, 10), 0, 1),
        (hours(10, 12), 1, 0),
    ]


def test_a_task_comes_back_as_it_was_given(s: Client) -> None:
    s.reserve("mill", at(0), HOUR, id="cast")
    mill = Candidate("mill", windows=[hours(2, 20)], setup=timedelta(), duration=2 * HOUR)
    task = Task(
        "gears",
        duration=HOUR,
        needs=[Need(options=[mill], setup=HOUR), Need(["crew"], units=2, teardown=HOUR)],
        windows=[hours(0, 24)],
        priority=3,
        labels={"customer": "4711"},
        after=Link("cast", lag=HOUR),
        order="gearbox",
        due=at(20),
        weight=0,
        pausable=True,
        step=HOUR,
        step_origin=at(0.5),
    )
    booking = s.insert(task)
    assert (booking.interval, booking.task) == (hours(2.5, 4.5), task)
    assert (s.pin("gears").pinned_task, s.update_reservation("gears", unpin=True).task) == (task, task)


def test_insert_moves_and_evicts(s: Client) -> None:
    assert s.insert(milling("covers", 1, 8, 10)).task == milling("covers", 1, 8, 10)
    with pytest.raises(slotwise.Refused):
        s.insert(milling("rush", 1, 8, 9), max_moves=0)
    rush = s.insert(milling("rush", 1, 8, 9))
    assert [(move.id, move.before.start, move.after.start) for move in rush.moves] == [("covers", at(8), at(9))]
    assert rush.fewest_moves
    urgent = s.insert(milling("", 1, 9, 10, priority=9), preempt=True, placement="latest")
    assert urgent.id and [each.id for each in urgent.evicted] == ["covers"]


def test_an_order_is_placed_and_gives_way_to_an_outage(s: Client) -> None:
    steps = [milling("", 1, 8, 16), replace(milling("", 1, 8, 16), after=[Link("axle-1", lag=HOUR)])]
    placed = s.insert_order(slotwise.sequence("axle", steps)).reservations
    assert [(step.id, step.start) for step in placed] == [("axle-1", at(8)), ("axle-2", at(10))]
    assert placed == s.schedule(order="axle")
    with pytest.raises(slotwise.Refused):
        s.add_outage("mill", at(8), HOUR)
    assert len(s.add_outage("mill", at(8), HOUR, make_room=True).moves) == 2
    assert len(s.add_outage("mill", at(8), at(16), make_room=MakeRoom(evict="movable")).evicted) == 2


def test_an_online_lane_admits_what_ends_sooner(s: Client) -> None:
    s.put_resource("dock", allocator=slotwise.Online())
    long = s.admit("dock", at(8), at(12))
    assert long.reservation and long.reservation.claims[0].track == 0
    assert not s.admit("dock", at(9), at(13)).admitted
    assert s.admit("dock", at(10), at(11)).evicted == long.reservation


def test_a_plan_keeps_what_matters_and_explains_the_rest(s: Client) -> None:
    plan = s.plan([milling("spares", 2, 13, 16), [milling("repair", 2, 13, 16, priority=5)]], objective="makespan")
    assert ([each.id for each in plan.placed], plan.end) == (["repair"], at(15))
    assert [(left.id, left.refusal.blockers[0].reservation_ids) for left in plan.unassigned] == [("spares", ["repair"])]


def test_a_large_plan_is_joined_from_its_parts(s: Client) -> None:
    labels = {str(key): "x" * 4000 for key in range(20)}
    tasks = [replace(milling(f"t{number}", 1, 0, 100), labels=labels) for number in range(60)]
    assert [each.id for each in s.plan(tasks, time_limit=30).placed] == [task.id for task in tasks]


def test_a_plan_reports_progress_and_an_exception_there_cancels_it(s: Client) -> None:
    tasks = [replace(milling(f"t{n}", 1 + n % 7, n % 5, 900), due=at(n), weight=1 + n % 3) for n in range(60)]
    seen: list[slotwise.PlanProgress] = []

    def interrupt(progress: slotwise.PlanProgress) -> None:
        seen.append(progress)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        s.plan(tasks, objective="lateness", time_limit=timedelta(minutes=1), progress=interrupt)
    assert seen[0].placed + seen[0].unassigned == 60 and seen[0].elapsed > timedelta()
    assert list(s.reservations()) == []


def test_the_calls_that_store_nothing(s: Client) -> None:
    assert s.is_serving()
    assert s.cover([hours(8, 12), (at(9), HOUR), hours(10, 11)], tracks=1) == slotwise.Cover(
        tracks=[None, 0, 0], covered=2
    )
    jobs = [Job(duration=4), Job(duration=4), Job(release=1, duration=3, demand=2)]
    bound = s.lower_bound(jobs, capacity=2)
    assert (bound.trivial, bound.energetic, bound.upper_bound, len(bound.starts)) == (4, 7, 7, 3)
    assert s.check_energy(jobs, capacity=2, makespan=6).refuted
    assert len(s.check_energy(jobs, capacity=2, makespan=7, tighten=True).windows) == 3


def test_a_fork_is_pruned_and_deleted_alone(s: Client) -> None:
    s.reserve("mill", at(1), HOUR)
    copy = s.fork(s.namespace + "-copy")
    assert copy.prune(at(3)) == 1
    counts = {each.name: each.reservations for each in s.namespaces(page_size=1)}
    assert (counts[s.namespace], counts[copy.namespace]) == (1, 0)
    copy.close()
    s.delete_namespace(copy.namespace)
    assert copy.namespace not in [each.name for each in s.namespaces()]


def test_a_backup_is_restored_from_a_path_or_a_file(s: Client, tmp_path: Path) -> None:
    s.pipeline(slotwise.Reserve("mill", at(hour), HOUR, labels={"note": "x" * 4000}) for hour in range(300))
    in_memory = io.BytesIO()
    s.backup(in_memory)
    s.backup(tmp_path / "shop.backup")
    in_memory.seek(0)
    for name, source in [("file", in_memory), ("path", str(tmp_path / "shop.backup"))]:
        copy = s.with_namespace(s.namespace + name)
        assert copy.restore(source) > 0  # type: ignore[arg-type]
        assert copy.schedule() == s.schedule()
    with pytest.raises(slotwise.AlreadyExists):
        s.restore(tmp_path / "shop.backup")
    for _ in range(20):
        # The refusal comes while the upload is under way.
        with pytest.raises(slotwise.InvalidArgument):
            s.with_namespace("two\nlines").restore(tmp_path / "shop.backup")


def test_a_failed_backup_or_restore_loses_nothing(s: Client, tmp_path: Path) -> None:
    path = tmp_path / "shop.backup"
    s.backup(path)
    whole = path.read_bytes()
    empty = s.with_namespace(s.namespace + "-empty")
    with pytest.raises(slotwise.NotFound):
        empty.backup(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], whole)
    with pytest.raises(slotwise.InvalidArgument):
        empty.restore(io.BytesIO(whole[:-5]))
    with path.open("ab") as unreadable, pytest.raises(io.UnsupportedOperation):
        empty.restore(unreadable)
    assert list(empty.resources()) == []
