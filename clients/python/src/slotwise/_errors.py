"""An exception for each kind of failure."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._results import Refusal


class SlotwiseError(Exception):
    """A call failed."""

    message: str
    """What went wrong, in a sentence."""
    reason: str | None
    """The server's ErrorReason, such as "does_not_fit" or "hold_expired". None if no server gave one."""
    field: str | None
    """The field at fault in an invalid request."""
    outcome_unknown: bool
    """Whether a write may have taken effect although the call failed. Read to find out."""

    def __init__(
        self, message: str, *, reason: str | None = None, field: str | None = None, outcome_unknown: bool = False
    ) -> None:
        super().__init__(message)
        self.message = message
        self.reason = reason
        self.field = field
        self.outcome_unknown = outcome_unknown

    def __str__(self) -> str:
        return self.message + (" (the change may or may not have been made)" if self.outcome_unknown else "")


class InvalidArgument(SlotwiseError, ValueError):
    """The request is malformed, out of range or past a size limit. `field` says where."""


class NotFound(SlotwiseError, LookupError):
    """There is no such resource, reservation, link or namespace, or the hold has expired."""


class AlreadyExists(SlotwiseError):
    """The id belongs to a different request, or the target namespace is not empty."""


class FailedPrecondition(SlotwiseError):
    """The schedule does not allow it: a link would break, a resource is in use, or a lane has other rules."""


class Refused(FailedPrecondition):
    """There is no room."""

    refusal: Refusal
    """What is in the way, and when the request would next fit."""


class Aborted(SlotwiseError):
    """`if_version` differs, or other writers kept invalidating a search."""


class OutOfRange(SlotwiseError):
    """The next revision of a watch is no longer kept, or lies in the future. List again."""


class ResourceExhausted(SlotwiseError):
    """The server is at a limit on load or memory."""


class DeadlineExceeded(SlotwiseError, TimeoutError):
    """The client's timeout passed, or a search ran out of time."""


class Unauthenticated(SlotwiseError):
    """The token is missing or unknown."""


class PermissionDenied(SlotwiseError):
    """The token does not allow this in this namespace."""


class Unavailable(SlotwiseError, ConnectionError):
    """No server could be reached or started, or it is stopping, and retrying did not help or was not safe."""


class InternalError(SlotwiseError):
    """The call ran into a bug, which the server has logged."""
