"""Sockets, TLS and tokens."""

import subprocess
import tempfile
from pathlib import Path

import pytest

import slotwise
from moments import HOUR, at
from servers import Node
from slotwise import Tls
from twins import Twin


@pytest.fixture(scope="module")
def pki(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A folder with two authorities, and certificates from the first for a server and a caller."""
    folder = tmp_path_factory.mktemp("pki")
    leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:"
    for name, terms in [
        ("ca", ""),
        ("other", ""),
        ("server", leaf + "localhost,DNS:shop.test"),
        ("caller", leaf + "me"),
    ]:
        key = f"-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout {name}.key"
        command = f"openssl req -x509 -days 2 -subj /CN={name} -out {name}.pem {key} {terms}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def secured(pki: Path, *flags: str) -> Node:
    return Node("--memory", f"--tls-cert={pki}/server.pem", f"--tls-key={pki}/server.key", *flags)


def test_tls_checks_the_authority_and_the_name(twin: Twin, pki: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    with secured(pki) as node:
        for authority in (pki / "ca.pem", (pki / "ca.pem").read_bytes(), (pki / "ca.pem").read_text()):
            with twin.connect(node.address, tls=Tls(authority=authority, server_name="shop.test")) as s:
                assert s.is_serving()
        wrong_authority = Tls(authority=pki / "other.pem", server_name="shop.test")
        for tls in (False, True, wrong_authority, Tls(authority=pki / "ca.pem", server_name="other.test")):
            with pytest.raises(slotwise.Unavailable):
                twin.connect(node.address, tls=tls)
        monkeypatch.setenv("SSL_CERT_FILE", str(pki / "ca.pem"))
        with twin.connect(node.address.replace("127.0.0.1", "https://localhost")) as s:
            assert s.is_serving()


def test_a_client_certificate_is_presented(twin: Twin, pki: Path) -> None:
    with secured(pki, f"--tls-client-ca={pki}/ca.pem") as node:
        address = node.address.replace("127.0.0.1", "localhost")
        with pytest.raises(slotwise.Unavailable):
            twin.connect(address, tls=Tls(authority=pki / "ca.pem"))
        tls = Tls(authority=pki / "ca.pem", certificate=pki / "caller.pem", key=pki / "caller.key")
        with twin.connect(address, tls=tls) as s:
            assert s.put_resource("mill").revision > 0


def test_a_token_goes_with_every_kind_of_call(twin: Twin, tmp_path: Path) -> None:
    tokens = tmp_path / "tokens.toml"
    tokens.write_text('[[token]]\nsecret = "the-planner"\nwrite = ["default", "copy"]\n')
    with Node("--memory", f"--tokens={tokens}") as node:
        with twin.connect(node.address, token="the-planner") as s, s.watch() as events:
            s.pipeline([slotwise.PutResource("mill")])
            assert next(events).kind == "resource_put" and "the-planner" not in repr(s)
            s.backup(tmp_path / "backup")
            s.with_namespace("copy").restore(tmp_path / "backup")
            with pytest.raises(slotwise.PermissionDenied):
                s.with_namespace("other").put_resource("mill")
        for token in (None, "unknown"):
            with twin.connect(node.address, token=token) as s:
                with pytest.raises(slotwise.Unauthenticated):
                    s.get_resource("mill")
                with pytest.raises(slotwise.Unauthenticated):
                    s.watch()
                with pytest.raises(slotwise.Unauthenticated):
                    s.pipeline([slotwise.Reserve("mill", at(1), HOUR)])
                with pytest.raises(slotwise.Unauthenticated):
                    s.restore(tmp_path / "backup")


def test_a_unix_socket_may_have_any_name(twin: Twin, monkeypatch: pytest.MonkeyPatch) -> None:
    name = "it's 100% #1?.sock"
    with tempfile.TemporaryDirectory() as folder, Node("--memory", listen=f"unix:{folder}/{name}"):
        monkeypatch.chdir(folder)
        for address in (f"unix:{folder}/{name}", f"unix://{folder}/{name}", f"unix:{name}"):
            with twin.connect(address) as s:
                assert s.is_serving()


@pytest.mark.parametrize(
    "settings",
    [
        {"address": []},
        {"address": ""},
        {"address": "127.0.0.1:99999"},
        {"address": "ftp://127.0.0.1:1"},
        {"token": "two\nlines"},
        {"tls": Tls(certificate=b"-----BEGIN")},
        {"tls": Tls(authority=b"nonsense")},
        {"retry_for": float("nan")},
    ],
)
def test_bad_settings_are_refused(twin: Twin, shared_node: Node, settings: dict[str, object]) -> None:
    with pytest.raises(slotwise.InvalidArgument):
        twin.connect(**{"address": shared_node.address, **settings})


def test_a_closed_client_says_so(s: slotwise.Client) -> None:
    s.close()
    with pytest.raises(RuntimeError, match="closed"):
        s.get_resource("mill")
