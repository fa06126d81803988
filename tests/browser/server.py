"""A `slotwise serve` process on loopback, called through grpcurl. Times are hours from the start of 1 March 2021."""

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


def task(name: str, on: str, length: float, start: float = 0, end: float = 24, **fields: object) -> Message:
    """`on` has the candidates, with spaces between them."""
    needs = [{"resources": on.split()}]
    return {"id": name, "duration": f"{length * 3600}s", "windows": [hours(start, end)], "needs": needs, **fields}


def hour_of(time: str) -> float:
    return (datetime.fromisoformat(time) - ORIGIN) / timedelta(hours=1)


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

    def call(self, rpc: str, **request: object) -> Message:
        command = ["grpcurl", "-plaintext", "-H", f"authorization: Bearer {self.token}", "-d", "@", self.address]
        text = json.dumps(request).encode()
        answer: Message = json.loads(subprocess.check_output([*command, f"slotwise.v1.{rpc}"], input=text, timeout=120))
        return answer

    def apply(self, *operations: Message, namespace: str = "") -> None:
        for first in range(0, len(operations), 10_000):
            self.call("ReservationService/Batch", namespace=namespace, operations=operations[first : first + 10_000])

    def insert(self, name: str, on: str, length: int, window: Message) -> None:
        self.call("AllocatorService/Insert", task=task(name, on, length, windows=[window]))

    def place(self, *tasks: Message) -> None:
        self.call("AllocatorService/InsertOrder", tasks=tasks)

    def reservation(self, name: str) -> Message:
        found: Message = self.call("ReservationService/GetReservation", id=name)["reservation"]
        return found

    def revision(self) -> int:
        return int(self.call("ResourceService/ListResources")["revision"])

    def schedule(self) -> dict[str, tuple[str, float, float]]:
        """The first resource, the start and the end of each reservation."""
        listed = self.call("ReservationService/ListReservations").get("reservations", [])
        return {
            own["id"]: (
                own["claims"][0]["resource"],
                hour_of(own["interval"]["start"]),
                hour_of(own["interval"]["end"]),
            )
            for own in listed
        }
