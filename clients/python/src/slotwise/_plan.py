"""Runs a plan, and joins the parts of its result."""

from collections.abc import Callable
from contextlib import closing

from ._decode import decode
from ._model import Reservation
from ._results import Plan, PlanProgress
from ._retry import Attempt, Repeat
from ._schedule import Schedule
from ._schema import Message, message_class
from ._session import Session


async def run_plan(session: Session, request: Message, progress: Callable[[PlanProgress], object] | None) -> Plan:
    async def attempt(_: Attempt) -> Message:
        whole = message_class("PlanResult")()
        # Closing the stream early cancels the plan.
        with closing(session.transport.stream("Plan", request)) as stream:
            while True:
                answer = await stream.expect()
                if answer.HasField("progress") and progress:
                    progress(decode(PlanProgress, answer.progress, session.zone))
                elif answer.HasField("result"):
                    whole.MergeFrom(answer.result)
                    if not answer.result.more:
                        return whole

    result = await session.retrier.call(Repeat.HARMLESS if request.validate_only else Repeat.UNSAFE, attempt)
    placed = Schedule(decode(Reservation, reservation, session.zone) for reservation in result.placed)
    return decode(Plan, result, session.zone, placed=placed)
