"""What only the asyncio client does, and the blocking one inside an event loop."""

import asyncio
import inspect
from pathlib import Path

import pytest

import slotwise
from moments import HOUR, at
from test_local import is_running


def test_tasks_share_a_client_and_never_double_book() -> None:
    async def main() -> None:
        async with slotwise.aio.local() as s:
            await s.put_resource("crew", capacity=3)
            results = await asyncio.gather(*(s.reserve("crew", at(1), HOUR) for _ in range(20)), return_exceptions=True)
            assert sum(isinstance(each, slotwise.Refused) for each in results) == 17
            assert len([each async for each in s.reservations()]) == 3

    asyncio.run(main())


def test_a_watch_survives_a_cancelled_read() -> None:
    async def main() -> None:
        async with slotwise.aio.local() as s, s.watch() as events:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(events), 0.05)
            await s.put_resource("mill")
            assert (await anext(events)).kind == "resource_put"

    asyncio.run(main())


def test_a_pipeline_that_is_turned_away_at_once_still_learns_why() -> None:
    async def main() -> None:
        async with slotwise.aio.local(flags=["--max-streams", "1"]) as s, s.watch():
            for _ in range(20):
                results = await asyncio.gather(*(s.pipeline([slotwise.PutResource("mill")]) for _ in range(8)))
                assert {type(result) for (result,) in results} == {slotwise.ResourceChange}

    asyncio.run(main())


def test_a_cancelled_start_leaves_no_server(tmp_path: Path) -> None:
    async def main() -> None:
        starting = asyncio.ensure_future(slotwise.aio.local(tmp_path))
        await asyncio.sleep(0)
        starting.cancel()
        with pytest.raises(asyncio.CancelledError):
            await starting

    asyncio.run(main())
    assert not is_running(tmp_path)


def test_the_blocking_client_works_inside_a_running_loop_as_in_a_notebook() -> None:
    async def cell() -> int:
        with slotwise.local() as s:
            s.put_resource("mill")
            s.pipeline([slotwise.Reserve("mill", at(1), HOUR)])
            return len(s.schedule())

    assert asyncio.run(cell()) == 1


def test_the_twins_take_the_same_arguments() -> None:
    def parameters(owner: object, names: list[str]) -> dict[str, object]:
        members = {name: getattr(owner, name) for name in names if not name.startswith("_")}
        return {name: callable(each) and inspect.signature(each).parameters for name, each in members.items()}

    blocking = parameters(slotwise.Client, dir(slotwise.Client))
    assert blocking == parameters(slotwise.AsyncClient, dir(slotwise.AsyncClient))
    assert parameters(slotwise, slotwise.aio.__all__) == parameters(slotwise.aio, slotwise.aio.__all__)
