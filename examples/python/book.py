"""Books a room, recovers from a refusal, and watches the changes.

Usage: book.py [ADDRESS]. Without an address it starts a server of its own.
"""

import sys
from datetime import UTC, datetime, timedelta
from itertools import islice

import slotwise

NAMESPACE = "meetings"
ROOM = "boardroom"
MEETINGS = ["planning", "review"]
LENGTH = timedelta(hours=1)


def book(s: slotwise.Client, meeting: str, start: datetime) -> slotwise.Booking:
    """Books the room then, or else at the next time that fits."""
    while True:
        try:
            return s.reserve(ROOM, start, LENGTH, id=meeting)
        except slotwise.Refused as error:
            if error.refusal.next_fit is None:
                raise
            holders = [holder for blocker in error.refusal.blockers for holder in blocker.reservation_ids]
            print(f"refused {meeting}: {ROOM} is held by {', '.join(holders)}")
            start = error.refusal.next_fit.start


def main(address: str | None = None) -> None:
    tomorrow_at_nine = datetime.now(UTC).replace(hour=9, minute=0, second=0, microsecond=0) + timedelta(days=1)
    with slotwise.connect(address, namespace=NAMESPACE) if address else slotwise.local(namespace=NAMESPACE) as s:
        s.put_resource(ROOM)
        with s.watch(timeout=30) as events:
            for meeting in MEETINGS:
                booking = book(s, meeting, tomorrow_at_nine)
                print(f"booked {meeting}: {booking.start:%H:%M} to {booking.end:%H:%M %Z}")
            for meeting in MEETINGS:
                s.release(meeting)
            for event in islice(events, 2 * len(MEETINGS)):
                if event.reservation:
                    print(f"saw {event.kind}: {event.reservation.id}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except slotwise.SlotwiseError as error:
        sys.exit(str(error))
