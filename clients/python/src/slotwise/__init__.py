"""Books and plans machines, rooms and crews, without ever double-booking.

`local` starts a private server and `connect` reaches a shared one. Both give a `Client`, and `slotwise.aio` has their
asyncio twins.
"""

from . import aio
from ._async_client import AsyncClient
from ._client import Client, connect, local
from ._endpoint import Tls
from ._errors import (
    Aborted,
    AlreadyExists,
    DeadlineExceeded,
    FailedPrecondition,
    InternalError,
    InvalidArgument,
    NotFound,
    OutOfRange,
    PermissionDenied,
    Refused,
    ResourceExhausted,
    SlotwiseError,
    Unauthenticated,
    Unavailable,
)
from ._gantt import Gantt
from ._listing import AsyncListing, Listing
from ._model import (
    Aligned,
    Calendar,
    Candidate,
    Claim,
    FixedWindow,
    Job,
    Link,
    MakeRoom,
    Need,
    Online,
    Outage,
    Reservation,
    Resource,
    Shift,
    Slot,
    Task,
    sequence,
)
from ._operations import Confirm, Operation, PutResource, Release, Reschedule, Reserve, UpdateReservation
from ._results import (
    Admission,
    BatchResult,
    Blocker,
    Booking,
    Cover,
    EnergyCheck,
    Event,
    LowerBound,
    Move,
    Namespace,
    OrderBooking,
    Overload,
    Plan,
    PlanProgress,
    Refusal,
    ResourceChange,
    Segment,
    TickInterval,
    Unassigned,
)
from ._schedule import Schedule
from ._time import Interval
from ._watch import AsyncWatch, Watch

__all__ = [
    "Aborted",
    "Admission",
    "Aligned",
    "AlreadyExists",
    "AsyncClient",
    "AsyncListing",
    "AsyncWatch",
    "BatchResult",
    "Blocker",
    "Booking",
    "Calendar",
    "Candidate",
    "Claim",
    "Client",
    "Confirm",
    "Cover",
    "DeadlineExceeded",
    "EnergyCheck",
    "Event",
    "FailedPrecondition",
    "FixedWindow",
    "Gantt",
    "InternalError",
    "Interval",
    "InvalidArgument",
    "Job",
    "Link",
    "Listing",
    "LowerBound",
    "MakeRoom",
    "Move",
    "Namespace",
    "Need",
    "NotFound",
    "Online",
    "Operation",
    "OrderBooking",
    "OutOfRange",
    "Outage",
    "Overload",
    "PermissionDenied",
    "Plan",
    "PlanProgress",
    "PutResource",
    "Refusal",
    "Refused",
    "Release",
    "Reschedule",
    "Reservation",
    "Reserve",
    "Resource",
    "ResourceChange",
    "ResourceExhausted",
    "Schedule",
    "Segment",
    "Shift",
    "Slot",
    "SlotwiseError",
    "Task",
    "TickInterval",
    "Tls",
    "Unassigned",
    "Unauthenticated",
    "Unavailable",
    "UpdateReservation",
    "Watch",
    "aio",
    "connect",
    "local",
    "sequence",
]

# Tracebacks and pickles then name the public place of each, and not the private module behind it.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
