"""Checks what can be checked of deploy/ without a container engine."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import kubernetes_validate  # type: ignore[import-untyped]
import yaml

DEPLOY = Path(__file__).resolve().parent.parent / "deploy"
VARIABLE = re.compile(r"SLOTWISE_[A-Z_]+")
KUBERNETES_VERSION = "1.32"


def check_address_families(deployment: dict[str, Any]) -> None:
    """Probes and other nodes call a pod at its own address, which may be IPv4 or IPv6."""
    for container in deployment["spec"]["template"]["spec"]["containers"]:
        values = {variable["name"]: variable.get("value") for variable in container["env"]}
        listening = {values.get("SLOTWISE_LISTEN"), values.get("SLOTWISE_HTTP")}
        if listening != {f"[::]:{port['containerPort']}" for port in container["ports"]}:
            sys.exit(f"the container {container['name']} does not listen on [::] at each of its ports")


def main(binary: str) -> None:
    helps = [subprocess.check_output([binary, command, "--help"], text=True) for command in ("serve", "health")]
    known = set(VARIABLE.findall("".join(helps)))
    for path in DEPLOY.iterdir():
        if unknown := set(VARIABLE.findall(path.read_text())) - known:
            sys.exit(f"{path.name} sets {sorted(unknown)}, which slotwise does not read")
    for path in DEPLOY.glob("compose*.yaml"):
        for service in yaml.safe_load(path.read_text())["services"].values():
            if (build := service.get("build")) and not (DEPLOY / build["context"] / build["dockerfile"]).exists():
                sys.exit(f"{path.name} builds from a file that does not exist")
    for path in DEPLOY.glob("kubernetes*.yaml"):
        for document in yaml.safe_load_all(path.read_text()):
            kubernetes_validate.validate(document, KUBERNETES_VERSION, strict=True)
    check_address_families(next(yaml.safe_load_all((DEPLOY / "kubernetes-cluster.yaml").read_text())))
    with tempfile.TemporaryDirectory() as folder:
        unit = Path(folder, "slotwise.service")
        unit.write_text((DEPLOY / unit.name).read_text().replace("/usr/local/bin/slotwise", binary))
        # It only warns of an unknown key, so any word about the unit counts as a failure.
        verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        if verdict.returncode or unit.name in verdict.stderr:
            sys.exit(verdict.stderr)
    print("deploy/ passes its checks")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
