"""Tries the HTTP API with curl and Node, and checks every call against gRPC and the OpenAPI description."""

import json
import re
import shlex
import sys
from typing import Any

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from pasting import (
    DOCUMENTED_HTTP_ADDRESS,
    ROOT,
    Server,
    binary_argument,
    blocks,
    examples,
    lines_of,
    require,
    serving,
)

# These depend on the clock, so two servers differ in them.
TIMED_FIELDS = {"expiresAt", "elapsed"}


def run_curl_examples(lines: list[str], server: Server) -> None:
    for example in examples(lines, "curl"):
        done = server.paste(example.command)
        if example.is_refused:
            require('"failed_precondition"' in done.stdout and '"nextFit"' in done.stdout, done)
        else:
            # A stream that is ended by its timeout has an error on its last line only.
            require(done.returncode == 0 and "code" not in json.loads(done.stdout.splitlines()[0]), done)


def run_node_examples(server: Server) -> None:
    for script in blocks("docs/api.md", "js"):
        done = server.paste(f"node --input-type=module -e {shlex.quote(script)}")
        require(done.returncode == 0 and done.stdout.splitlines() == re.findall(r"// Prints: (.*)", script), done)
    expected = (ROOT / "examples/typescript/expected.txt").read_text()
    for dialect in ["json", "binary", "grpc-web"]:
        done = server.paste(f"cd examples/typescript && npm start -s -- http://{DOCUMENTED_HTTP_ADDRESS} {dialect}")
        require(done.returncode == 0 and done.stdout == expected, done)


def without_timed_fields(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in TIMED_FIELDS}


def closed(schema: dict[str, Any]) -> dict[str, Any]:
    """Makes a field that the description lacks an error."""
    return {**schema, "additionalProperties": False} if "properties" in schema and "type" in schema else schema


def compare_with_grpc(grpc: Server, http: Server) -> None:
    """Sends each grpcurl example to one server, and the same JSON with curl to its twin."""
    text = http.paste(f"curl -sS {DOCUMENTED_HTTP_ADDRESS}/openapi.json").stdout
    validate(json.loads(text))
    description = json.loads(text, object_hook=closed)
    untried = set(description["paths"])
    for example in examples(lines_of("docs/api.md"), "grpcurl"):
        through_grpc = grpc.paste(example.command)
        words = shlex.split(example.command.split(" | ")[0])
        path = f"/{words[-1]}"
        if path not in description["paths"] or "Restore" in example.command:
            # Only gRPC can carry it, and the twin has to keep up.
            http.paste(example.command)
        if path not in description["paths"]:
            continue
        untried.discard(path)
        body = shlex.quote(words[words.index("-d") + 1] if "-d" in words else "{}")
        timeout = "-H 'connect-timeout-ms: 1000'" if "-max-time" in words else ""
        done = http.paste(f"curl -sS {timeout} --json {body} {DOCUMENTED_HTTP_ADDRESS}{path}")

        responses = description["paths"][path]["post"]["responses"]
        [(media_type, content)] = responses["default" if example.is_refused else "200"]["content"].items()
        is_stream = media_type == "application/jsonl"
        validator = Draft202012Validator({**content["schema"], "components": description["components"]})
        answers = done.stdout.splitlines() if is_stream else [done.stdout]
        for answer in answers:
            validator.validate(json.loads(answer))
        if is_stream:
            require(answers and "result" in json.loads(answers[0]), done)
        elif not example.is_refused:
            expected = json.loads(through_grpc.stdout, object_hook=without_timed_fields)
            require(json.loads(done.stdout, object_hook=without_timed_fields) == expected, done)
    if untried:
        sys.exit(f"nothing tried {sorted(untried)}")
    print(f"{len(description['paths'])} calls answer over HTTP as described, and as they do over gRPC")


def main(binary: str) -> None:
    with serving(binary, "--demo") as server:
        run_curl_examples(server.greeting, server)
        run_curl_examples(lines_of("README.md"), server)
    with serving(binary, "--memory", "--http-api") as server:
        run_curl_examples(lines_of("docs/api.md"), server)
        run_node_examples(server)
    with serving(binary, "--memory") as grpc, serving(binary, "--memory", "--http-api") as http:
        compare_with_grpc(grpc, http)


if __name__ == "__main__":
    main(binary_argument())
