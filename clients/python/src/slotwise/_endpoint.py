"""Addresses, and how to secure and tune the connection to one."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias
from urllib.parse import quote

import grpc

from ._errors import InvalidArgument
from ._runtime import Options

Pem: TypeAlias = bytes | str | os.PathLike[str]

HOST_AND_PORT = re.compile(r"(?:(?P<scheme>https?)://)?(?P<host>[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(?P<port>\d{1,5}))?/?")
CONNECT_TIMEOUT_MS = 3_000
# The pause between pings and the patience for each. With another node to turn to, a silent one is left sooner.
PINGS_ALONE_MS = (30_000, 20_000)
PINGS_IN_CLUSTER_MS = (1_000, 2_000)


@dataclass(frozen=True, kw_only=True)
class Tls:
    """How to secure the connection. Each of the first three is the path of a PEM file, or its contents."""

    authority: Pem | None = None
    """Trusts only these authorities, instead of the system's."""
    certificate: Pem | None = None
    """Presented, with `key`, to a server that asks for one."""
    key: Pem | None = field(default=None, repr=False)
    server_name: str | None = None
    """The name that the server's certificate must have, if it is not the address's host."""


@dataclass(frozen=True)
class Endpoint:
    address: str
    target: str
    credentials: grpc.ChannelCredentials | None
    options: Options


def endpoint(address: str, tls: Tls | None, *, is_alone: bool) -> Endpoint:
    pause, patience = PINGS_ALONE_MS if is_alone else PINGS_IN_CLUSTER_MS
    options: dict[str, int | str] = {
        # Batch, Cover and LowerBound can answer with more than the usual 4 MiB.
        "grpc.max_receive_message_length": -1,
        # A new channel makes a new attempt to connect, rather than share the back-off of an old one.
        "grpc.use_local_subchannel_pool": 1,
        # Despite its name, this is the timeout for connecting.
        "grpc.min_reconnect_backoff_ms": CONNECT_TIMEOUT_MS,
        "grpc.enable_http_proxy": 0,
        "grpc.keepalive_time_ms": pause,
        "grpc.keepalive_timeout_ms": patience,
        "grpc.http2.ping_timeout_ms": patience,
        "grpc.http2.max_pings_without_data": 0,
    }
    if address.startswith("unix:"):
        target = "unix:" + quote(os.path.abspath(address.removeprefix("unix:").removeprefix("//")))
        # gRPC would send the path as the host's name, which the server refuses.
        options["grpc.default_authority"] = "localhost"
    elif (parts := HOST_AND_PORT.fullmatch(address)) and int(parts["port"] or 0) < 2**16:
        tls = tls or (Tls() if parts["scheme"] == "https" else None)
        target = f"dns:///{parts['host']}:{parts['port'] or (443 if tls else 80)}"
    else:
        raise InvalidArgument(f"{address!r} is not HOST:PORT, https://HOST:PORT or unix:PATH", field="address")
    if tls and tls.server_name:
        options["grpc.ssl_target_name_override"] = options["grpc.default_authority"] = tls.server_name
    return Endpoint(address, target, _credentials(tls) if tls else None, list(options.items()))


def _credentials(tls: Tls) -> grpc.ChannelCredentials:
    if (tls.certificate is None) != (tls.key is None):
        raise InvalidArgument("tls: give both `certificate` and `key`, or neither", field="tls")
    # Left to itself, gRPC trusts a list of its own rather than the system's.
    authority = ssl.get_default_verify_paths().cafile if tls.authority is None else tls.authority
    return grpc.ssl_channel_credentials(
        _read("authority", authority), _read("key", tls.key), _read("certificate", tls.certificate)
    )


def _read(name: str, pem: Pem | None) -> bytes | None:
    if pem is None:
        return None
    if isinstance(pem, str) and "-----BEGIN" in pem:
        return pem.encode()
    contents = pem if isinstance(pem, bytes) else Path(pem).read_bytes()
    if b"-----BEGIN" not in contents:
        raise InvalidArgument(f"tls.{name}: is not in PEM format", field=f"tls.{name}")
    return contents
