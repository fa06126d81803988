"""Turns Python values into wire messages, field by field as the schema describes them."""

import operator
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, partial
from typing import Any, TypeAlias

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field

from . import _model
from ._errors import InvalidArgument
from ._schema import MESSAGES, Message, enum_words, message_class, short_name
from ._time import Interval, since_epoch

Fields: TypeAlias = Mapping[str, object]
# Gives what the constructor of a message takes for a field.
Encoder: TypeAlias = Callable[[Any, tzinfo | None], object]

DAY_FIELDS = {"first_day", "last_day", "closed_days"}
ALLOCATORS = {_model.FixedWindow: "fixed_window", _model.Aligned: "aligned", _model.Online: "online"}
INTEGERS = {
    Field.TYPE_INT32: range(-(2**31), 2**31),
    Field.TYPE_INT64: range(-(2**63), 2**63),
    Field.TYPE_UINT32: range(2**32),
    Field.TYPE_UINT64: range(2**64),
}


class BadValue(Exception):
    """Gathers the path to a bad value on its way out of the nested fields."""

    def __init__(self, step: str, error: Exception) -> None:
        self.path: str = step + (error.path if isinstance(error, BadValue) else "")
        self.error: Exception = error.error if isinstance(error, BadValue) else error


def encode(name: str, fields: Fields, zone: tzinfo | None) -> Message:
    """The message of this name. A field that is None is left out."""
    try:
        return message_class(name)(**_fields(name, fields, zone))
    except BadValue as bad:
        path = bad.path.removeprefix(".")
        if isinstance(bad.error, TypeError):
            raise TypeError(f"{path}: {bad.error}") from None
        raise InvalidArgument(f"{path}: {bad.error}", field=path) from None


def _fields(name: str, fields: Fields, zone: tzinfo | None) -> dict[str, object]:
    encoders = _encoders(name)
    encoded = {}
    for key, value in fields.items():
        if value is not None:
            try:
                encoded[key] = encoders[key](value, zone)
            except (BadValue, TypeError, ValueError, OverflowError) as error:
                raise BadValue(f".{key}", error) from None
    return encoded


@cache
def _encoders(name: str) -> dict[str, Encoder]:
    encoders: dict[str, Encoder] = {}
    for field in MESSAGES[name].field:
        if field.type_name.endswith("Entry"):
            encoders[field.name] = _labels
        elif field.label == Field.LABEL_REPEATED:
            encoders[field.name] = partial(_repeated, _encoder(field))
        else:
            encoders[field.name] = _encoder(field)
    return encoders


def _encoder(field: Field) -> Encoder:
    name = short_name(field.type_name)
    if field.type == Field.TYPE_MESSAGE:
        special = {"Timestamp": _timestamp, "Duration": _duration, "Interval": _interval, "Allocator": _allocator}
        return special.get(name) or partial(_record, name)
    if field.type == Field.TYPE_ENUM:
        return partial(_enum, {word: number for number, word in enum_words(name).items()})
    if field.type == Field.TYPE_STRING:
        return _day if field.name in DAY_FIELDS else _text
    if field.type == Field.TYPE_BOOL:
        return lambda value, _: bool(value)
    return partial(_integer, INTEGERS[field.type])


def _repeated(encoder: Encoder, values: object, zone: tzinfo | None) -> list[object]:
    encoded = []
    for index, value in enumerate(_model.listed(values, Interval)):
        try:
            encoded.append(encoder(value, zone))
        except (BadValue, TypeError, ValueError, OverflowError) as error:
            raise BadValue(f"[{index}]", error) from None
    return encoded


def _record(name: str, value: object, zone: tzinfo | None) -> object:
    if isinstance(value, dict):
        if unknown := value.keys() - _encoders(name).keys():
            raise TypeError(f"expected a {name}, which has no {min(map(repr, unknown))}")
        return _fields(name, value, zone)
    if not isinstance(value, getattr(_model, name)):
        raise TypeError(f"expected a {name}, not {value!r}")
    known = _encoders(name)
    return _fields(name, {key: item for key, item in vars(value).items() if key in known}, zone)


def _allocator(value: object, zone: tzinfo | None) -> object:
    if type(value) not in ALLOCATORS:
        raise TypeError(f"expected FixedWindow, Aligned or Online, not {value!r}")
    lengths = {key: _duration(length, zone) for key, length in vars(value).items() if key != "reduction"}
    return {ALLOCATORS[type(value)]: lengths, "reduction": getattr(value, "reduction", False)}


def _interval(value: object, zone: tzinfo | None) -> object:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"expected (start, end), not {value!r}")
    start = since_epoch(value[0], zone)
    end = start + value[1] if isinstance(value[1], timedelta) else since_epoch(value[1], zone)
    return {"start": _seconds_and_nanos(start), "end": _seconds_and_nanos(end)}


def _timestamp(value: object, zone: tzinfo | None) -> object:
    return _seconds_and_nanos(since_epoch(value, zone))


def _duration(value: object, _: tzinfo | None) -> object:
    if not isinstance(value, timedelta):
        raise TypeError(f"expected a timedelta, not {value!r}")
    if value.days < 0:
        raise ValueError("must not be negative")
    return _seconds_and_nanos(value)


def _seconds_and_nanos(length: timedelta) -> object:
    return {"seconds": length.days * 86_400 + length.seconds, "nanos": length.microseconds * 1000}


def _enum(numbers: dict[str, int], value: str, _: tzinfo | None) -> int:
    if value not in numbers:
        raise ValueError(f"{value!r} is not one of {', '.join(map(repr, numbers))}")
    return numbers[value]


def _integer(allowed: range, value: int, _: tzinfo | None) -> int:
    number = operator.index(value)
    if number not in allowed:
        raise ValueError(f"{number} is not between {allowed[0]:,} and {allowed[-1]:,}")
    return number


def _text(value: object, _: tzinfo | None) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected text, not {value!r}")
    value.encode()  # Protobuf would refuse a lone surrogate without naming the field.
    return value


def _day(value: object, zone: tzinfo | None) -> str:
    if isinstance(value, datetime):
        raise TypeError(f"expected a date, not {value!r}")
    return value.isoformat() if isinstance(value, date) else _text(value, zone)


def _labels(value: object, zone: tzinfo | None) -> object:
    if not isinstance(value, Mapping):
        raise TypeError(f"expected a dict of text, not {value!r}")
    return {_text(key, zone): _text(text, zone) for key, text in value.items()}
