"""The wire messages, built at import from the compiled protos in api.binpb.

Generated code would tie the package to a range of protobuf versions. A private pool also leaves a program free to load
its own copy of the same protos.
"""

from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

# Its class is made at run time, so a type checker cannot know its fields.
Message: TypeAlias = Any


def _standard_messages() -> FileDescriptorProto:
    """What is needed of google.rpc and grpc.health.v1, which would otherwise take two more dependencies."""
    file = FileDescriptorProto(name="standard.proto", package="standard", syntax="proto3")
    for message, name, number, kind, repeated_message in [
        ("Status", "details", 3, Field.TYPE_MESSAGE, "Any"),
        ("Any", "type_url", 1, Field.TYPE_STRING, None),
        ("Any", "value", 2, Field.TYPE_BYTES, None),
        ("ErrorInfo", "reason", 1, Field.TYPE_STRING, None),
        ("BadRequest", "field_violations", 1, Field.TYPE_MESSAGE, "FieldViolation"),
        ("FieldViolation", "field", 1, Field.TYPE_STRING, None),
        ("HealthCheckResponse", "status", 1, Field.TYPE_INT32, None),
    ]:
        if not file.message_type or file.message_type[-1].name != message:
            file.message_type.add(name=message)
        field = file.message_type[-1].field.add(name=name, number=number, type=kind, label=Field.LABEL_OPTIONAL)
        if repeated_message:
            field.type_name = f".standard.{repeated_message}"
            field.label = Field.LABEL_REPEATED
    return file


def _message_classes(protos: list[FileDescriptorProto]) -> dict[str, Message]:
    pool = descriptor_pool.DescriptorPool()
    classes = {}
    for file in protos:
        pool.AddSerializedFile(file.SerializeToString())
        for outer in pool.FindFileByName(file.name).message_types_by_name.values():
            for message in [outer, *outer.nested_types]:
                classes[message.full_name] = message_factory.GetMessageClass(message)
    return classes


_FILES = FileDescriptorSet.FromString(files("slotwise").joinpath("api.binpb").read_bytes()).file
# All are made now and kept, since protobuf 4 crashes if the class of a nested message is garbage collected.
_CLASSES = _message_classes([*_FILES, _standard_messages()])

# These descriptions are plain messages, which unlike live descriptors are the same in every protobuf version.
MESSAGES = {message.name: message for file in _FILES for message in file.message_type}
ENUMS = {enum.name: enum for file in _FILES for enum in file.enum_type}
METHODS = {method.name: method for file in _FILES for service in file.service for method in service.method}
PATHS = {
    method.name: f"/{file.package}.{service.name}/{method.name}"
    for file in _FILES
    for service in file.service
    for method in service.method
}


def short_name(type_name: str) -> str:
    return type_name.rpartition(".")[2]


def message_class(name: str, package: str = "slotwise.v1") -> Message:
    return _CLASSES[f"{package}.{name}"]


@cache
def enum_words(name: str) -> dict[int, str]:
    """The values of an enum as the package spells them: EVENT_KIND_MOVED is "moved"."""
    unspecified, *values = ENUMS[name].value
    prefix = unspecified.name.removesuffix("UNSPECIFIED")
    return {value.number: value.name.removeprefix(prefix).lower() for value in values}
