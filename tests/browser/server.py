"""A `slotwise serve` process on loopback, called through grpcurl."""

import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from typing import Any

Message = dict[str, Any]
ORIGIN = datetime(2021, 3, 1, tzinfo=UTC)


def at(hour: float) -> str:
    return (ORIGIN + timedelta(hours=hour)).isoformat().replace("+00:00", "Z")


def hours(start: float, end: float) -> Message:
    return {"start": at(start), "end": at(end)}


def resource(name: str, **fields: object) -> Message:
    return {"put_resource": {"resource": {"name": name, **fields}}}


def booking(name: str, on: str, start: float, end: float, units: int = 1, **fields: object) -> Message:
    claims = [{"resource": on, "units": units}]
    return {"reserve": {"id": name, "interval": hours(start, end), "claims": claims, **fields}}


class Server:
    def __init__(self, *flags: str, http: str = "127.0.0.1:0", token: str = "") -> None:
        command = [os.environ["SLOTWISE_BINARY"], "serve", "--memory", "--log=warn", "--listen=127.0.0.1:0"]
        self.process = subprocess.Popen([*command, "--http", http, *flags], stdout=subprocess.PIPE, text=True)
        assert self.process.stdout
        self.printed = self.process.stdout
        self.address = self.printed.readline().split()[-1]
        self.url = self.printed.readline().split()[-1]
        self.token = token

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.printed.close()

    def call(self, rpc: str, **request: object) -> None:
        command = ["grpcurl", "-plaintext", "-H", f"authorization: Bearer {self.token}", "-d", "@", self.address]
        text = json.dumps(request).encode()
        subprocess.run([*command, f"slotwise.v1.{rpc}"], input=text, stdout=subprocess.DEVNULL, check=True, timeout=120)

    def apply(self, *operations: Message, namespace: str = "") -> None:
        for first in range(0, len(operations), 10_000):
            self.call("ReservationService/Batch", namespace=namespace, operations=operations[first : first + 10_000])

    def insert(self, name: str, on: str, length: int, window: Message) -> None:
        task = {"id": name, "duration": f"{length * 3600}s", "windows": [window], "needs": [{"resources": [on]}]}
        self.call("AllocatorService/Insert", task=task)
