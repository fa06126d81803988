"""Books a room, recovers from a refusal, and watches the changes.

Usage: book.py [ADDRESS]
"""

import sys
from datetime import UTC, datetime, timedelta
from itertools import islice

import grpc
from grpc_status import rpc_status

from slotwise.v1.errors_pb2 import Refusal
from slotwise.v1.model_pb2 import Claim, Interval
from slotwise.v1.namespace_pb2 import EventKind, WatchRequest
from slotwise.v1.namespace_pb2_grpc import NamespaceServiceStub
from slotwise.v1.reservation_pb2 import ReleaseRequest, ReserveRequest
from slotwise.v1.reservation_pb2_grpc import ReservationServiceStub
from slotwise.v1.resource_pb2 import PutResourceRequest, Resource
from slotwise.v1.resource_pb2_grpc import ResourceServiceStub

NAMESPACE = "meetings"
ROOM = "boardroom"
MEETINGS = ["planning", "review"]
TIMEOUT_SECONDS = 30


def lasting(start: datetime, length: timedelta) -> Interval:
    interval = Interval()
    interval.start.FromDatetime(start)
    interval.end.FromDatetime(start + length)
    return interval


def hours(interval: Interval) -> str:
    return f"{interval.start.ToDatetime():%H:%M} to {interval.end.ToDatetime():%H:%M} UTC"


def refusal_in(error: grpc.RpcError) -> Refusal | None:
    """What is in the way, if the call failed for lack of room."""
    status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
    refusal = Refusal()
    return refusal if status and any(detail.Unpack(refusal) for detail in status.details) else None


def book(reservations: ReservationServiceStub, meeting: str, interval: Interval) -> None:
    """Books the room then, or else at the next time that fits."""
    while True:
        # With an id of our own, sending the request twice would still book only once.
        request = ReserveRequest(namespace=NAMESPACE, id=meeting, interval=interval, claims=[Claim(resource=ROOM)])
        try:
            reservations.Reserve(request, timeout=TIMEOUT_SECONDS)
        except grpc.RpcError as error:
            refusal = refusal_in(error)
            if refusal is None or not refusal.HasField("next_fit"):
                raise
            holders = ", ".join(holder for blocker in refusal.blockers for holder in blocker.reservation_ids)
            print(f"refused {meeting}: {ROOM} is held by {holders}")
            interval = refusal.next_fit
        else:
            print(f"booked {meeting}: {hours(interval)}")
            return


def watch(namespaces: NamespaceServiceStub, after_revision: int, count: int) -> None:
    """Prints the next events after a revision, whether they have happened yet or not."""
    request = WatchRequest(namespace=NAMESPACE, after_revision=after_revision)
    messages = namespaces.Watch(request, timeout=TIMEOUT_SECONDS)
    for event in islice((event for message in messages for event in message.events), count):
        print(f"saw {EventKind.Name(event.kind)}: {event.reservation.id}")


def main(address: str = "127.0.0.1:50051") -> None:
    # A Unix socket has no host name, and gRPC would otherwise send its path as one.
    options = [("grpc.default_authority", "localhost")] if address.startswith("unix:") else []
    with grpc.insecure_channel(address, options) as channel:
        put = PutResourceRequest(namespace=NAMESPACE, resource=Resource(name=ROOM))
        revision = ResourceServiceStub(channel).PutResource(put, timeout=TIMEOUT_SECONDS).revision

        reservations = ReservationServiceStub(channel)
        tomorrow_at_nine = datetime.now(UTC).replace(hour=9, minute=0, second=0, microsecond=0) + timedelta(days=1)
        for meeting in MEETINGS:
            book(reservations, meeting, lasting(tomorrow_at_nine, timedelta(hours=1)))
        for meeting in MEETINGS:
            reservations.Release(ReleaseRequest(namespace=NAMESPACE, id=meeting), timeout=TIMEOUT_SECONDS)

        watch(NamespaceServiceStub(channel), revision, count=2 * len(MEETINGS))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except grpc.RpcError as failure:
        sys.exit(f"{failure.code().name}: {failure.details()}")
