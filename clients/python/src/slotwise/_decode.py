"""Turns wire messages into the package's classes, field by field as the schema describes them."""

import dataclasses
from collections.abc import Callable
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, partial
from typing import Any, TypeAlias, TypeVar

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field

from . import _model, _results
from ._encode import ALLOCATORS, DAY_FIELDS
from ._schema import MESSAGES, Message, enum_words, short_name
from ._time import EPOCH, Interval, in_zone

R = TypeVar("R", bound=_model.Record)
Decoder: TypeAlias = Callable[[Any, tzinfo | None], Any]


def decode(record: type[R], message: Message, zone: tzinfo | None, **given: object) -> R:
    """Makes a record from the fields that are `given`, and from those of the message that it has a place for."""
    kind: type = record
    decoders, required = _layout(kind, message.DESCRIPTOR.name)
    for field, value in message.ListFields():
        name = field.name
        if name in decoders and name not in given:
            given[name] = decoders[name](value, zone)
    # A zero or an empty list is not sent.
    for name in required:
        if name not in given:
            given[name] = decoders[name](getattr(message, name), zone)
    return record(**given)


def booking(answer: Message, zone: tzinfo | None) -> _results.Booking:
    """Joins an answer's reservation with what else the answer says."""
    decoders, _ = _layout(_results.Booking, answer.DESCRIPTOR.name)
    besides = {field.name: value for field, value in answer.ListFields() if field.name in decoders}
    decoded = {name: decoders[name](value, zone) for name, value in besides.items()}
    return decode(_results.Booking, answer.reservation, zone, **{"revision": 0, **decoded})


def interval(message: Message, zone: tzinfo | None) -> Interval:
    return Interval(_timestamp(message.start, zone), _timestamp(message.end, zone))


@cache
def _layout(record: type, message: str) -> tuple[dict[str, Decoder], list[str]]:
    """How to decode each field that a record and a message share, and which of those the record has no default for."""
    specs = {spec.name: spec for spec in dataclasses.fields(record)}
    decoders = {field.name: _field_decoder(field) for field in MESSAGES[message].field if field.name in specs}
    required = [name for name in decoders if specs[name].default is specs[name].default_factory is dataclasses.MISSING]
    return decoders, required


def _field_decoder(field: Field) -> Decoder:
    if field.type_name.endswith("Entry"):
        return lambda labels, _: dict(sorted(labels.items()))
    decoder = _value_decoder(field)
    if field.label == Field.LABEL_REPEATED:
        return lambda values, zone: [decoder(value, zone) for value in values]
    return decoder


def _value_decoder(field: Field) -> Decoder:
    name = short_name(field.type_name)
    if field.type == Field.TYPE_MESSAGE:
        special: dict[str, Decoder] = {
            "Timestamp": _timestamp,
            "Duration": _duration,
            "Interval": interval,
            "TickInterval": lambda ticks, _: _results.TickInterval(ticks.start, ticks.end),
            "Allocator": _allocator,
        }
        return special.get(name) or partial(decode, getattr(_model, name, None) or getattr(_results, name))
    if field.type == Field.TYPE_ENUM:
        return lambda number, _: enum_words(name).get(number, "unknown")
    if field.name in DAY_FIELDS:
        return lambda text, _: date.fromisoformat(text)
    return lambda value, _: value


def _allocator(message: Message, zone: tzinfo | None) -> object:
    for allocator, kind in ALLOCATORS.items():
        if message.HasField(kind):
            terms: dict[str, Any] = {
                field.name: _duration(length, zone) for field, length in getattr(message, kind).ListFields()
            }
            return allocator() if allocator is _model.Online else allocator(**terms, reduction=message.reduction)
    return None


def _timestamp(message: Message, zone: tzinfo | None) -> datetime:
    return in_zone(EPOCH + _duration(message, zone), zone)


def _duration(message: Message, _: tzinfo | None) -> timedelta:
    return timedelta(0, message.seconds, message.nanos // 1000)
