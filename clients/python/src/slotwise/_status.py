"""Reads failed calls, and judges whether they may have taken effect."""

from contextlib import suppress
from datetime import tzinfo

from google.protobuf.message import DecodeError
from grpc import StatusCode

from . import _errors
from ._decode import decode
from ._errors import SlotwiseError
from ._results import Refusal
from ._runtime import Grpc
from ._schema import Message, message_class, short_name

KINDS: dict[int, type[SlotwiseError]] = {
    3: _errors.InvalidArgument,
    4: _errors.DeadlineExceeded,
    5: _errors.NotFound,
    6: _errors.AlreadyExists,
    7: _errors.PermissionDenied,
    8: _errors.ResourceExhausted,
    9: _errors.FailedPrecondition,
    10: _errors.Aborted,
    11: _errors.OutOfRange,
    13: _errors.InternalError,
    14: _errors.Unavailable,
    16: _errors.Unauthenticated,
}
# Without details from the server, these are how gRPC reports a stream that was cut off.
BROKEN = (StatusCode.CANCELLED, StatusCode.UNKNOWN, StatusCode.INTERNAL)
# gRPC tells only in words that a call never left. Other words count as doubt, which is the safe side.
NEVER_SENT = ("failed to connect to all addresses", "DNS resolution failed", "errors resolving")


class Failure(Exception):
    """One attempt failed. It is `untouched` if it surely did nothing, so that any call can be sent again."""

    def __init__(self, error: SlotwiseError, *, untouched: bool = False) -> None:
        self.error = error
        self.untouched = untouched

    @property
    def leaves_doubt(self) -> bool:
        is_vague = isinstance(self.error, _errors.Unavailable | _errors.DeadlineExceeded | _errors.InternalError)
        return is_vague and not self.untouched


def cut_short() -> Failure:
    return Failure(_errors.Unavailable("the stream ended early"))


def timed_out() -> Failure:
    return Failure(_errors.DeadlineExceeded("the call timed out"))


def failure_of_call(call: Grpc, address: str, zone: tzinfo | None) -> Failure:
    code: StatusCode = call.code()
    message = call.details() or code.name
    trailers = {key: value for key, value in call.trailing_metadata() or ()}
    if details := trailers.get("grpc-status-details-bin"):
        error = _error(code.value[0], message, zone, *_read_details(details))
        return Failure(error, untouched="slotwise-untouched" in trailers)
    if code == StatusCode.UNAVAILABLE and message.startswith(NEVER_SENT):
        cause = message.rpartition("last error: ")[2]
        return Failure(_errors.Unavailable(f"cannot connect to {address}: {cause}"), untouched=True)
    if code == StatusCode.DEADLINE_EXCEEDED or (code == StatusCode.CANCELLED and message == "Timeout expired"):
        return timed_out()
    if code == StatusCode.UNAVAILABLE or code in BROKEN:
        return Failure(_errors.Unavailable(f"the connection to {address} broke: {message}"))
    return Failure(_error(code.value[0], message, zone, "", "", None))


def error_of_outcome(outcome: Message, zone: tzinfo | None) -> SlotwiseError:
    refusal = outcome.refusal if outcome.HasField("refusal") else None
    return _error(outcome.code, outcome.message, zone, outcome.reason, outcome.field, refusal)


def _read_details(status: bytes) -> tuple[str, str, Message]:
    """The reason, the field at fault and the refusal."""
    reason = field = ""
    refusal = None
    with suppress(DecodeError):
        for detail in message_class("Status", "standard").FromString(status).details:
            match short_name(detail.type_url):
                case "ErrorInfo":
                    reason = message_class("ErrorInfo", "standard").FromString(detail.value).reason
                case "BadRequest":
                    for violation in message_class("BadRequest", "standard").FromString(detail.value).field_violations:
                        field = violation.field
                case "Refusal":
                    refusal = message_class("Refusal").FromString(detail.value)
    return reason, field, refusal


def _error(code: int, message: str, zone: tzinfo | None, reason: str, field: str, refusal: Message) -> SlotwiseError:
    kind = KINDS.get(code, SlotwiseError) if refusal is None else _errors.Refused
    error = kind(message, reason=reason.removeprefix("ERROR_REASON_").lower() or None, field=field or None)
    if isinstance(error, _errors.Refused):
        error.refusal = decode(Refusal, refusal, zone)
    return error
