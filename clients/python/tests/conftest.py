"""Most tests run twice: on the blocking client, and on the asyncio one."""

import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest

from servers import Node
from slotwise import Client
from twins import Twin


@pytest.fixture(scope="session", params=["blocking", "asyncio"])
def twin(request: pytest.FixtureRequest) -> Iterator[Twin]:
    with Twin(is_async=request.param == "asyncio") as twin:
        yield twin


@pytest.fixture(scope="session")
def shared_node() -> Iterator[Node]:
    with Node("--memory") as node:
        yield node


@pytest.fixture
def s(twin: Twin, shared_node: Node) -> Iterator[Client]:
    """A client for a namespace of its own, which has a mill and a crew of three."""
    with twin.connect(shared_node.address, namespace=uuid.uuid4().hex, timeout=60) as client:
        client.put_resource("mill", labels={"class": "mill"})
        client.put_resource("crew", capacity=3)
        yield client


@pytest.fixture
def durable_node(tmp_path: Path) -> Iterator[Node]:
    with Node("--data", str(tmp_path / "data")) as node:
        yield node
