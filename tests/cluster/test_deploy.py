"""The deployment files are valid, and name only commands, settings and metrics that exist."""

import re
import shutil
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml
from prometheus_client import REGISTRY

from tests.support.cluster import COMPOSE
from tests.support.plans import ROOT
from uspace_platform.settings import Settings
from uspace_services.process import SERVICES

DEPLOY = ROOT / "deploy"


def test_the_compose_file_follows_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.run([*check, ROOT / "docker-compose.yml"]).returncode == 0


def test_the_manifests_follow_their_schema_and_run_what_the_compose_file_runs():
    files = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    documents = [one for name in files for one in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())]
    for document in documents:
        kubernetes_validate.validate(document, "1.33", strict=True)
    pods = [one["spec"]["template"]["spec"] for one in documents if one["kind"] == "Deployment"]
    assert [pod["containers"][0]["args"] for pod in pods] == [COMPOSE[name]["command"] for name in SERVICES]
    assert {one["spec"]["strategy"]["type"] for one in documents if one["kind"] == "Deployment"} == {"Recreate"}
    assert [name for name in SERVICES if "build" in COMPOSE[name]] == ["gateway"]
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in pods)


def test_only_settings_and_metrics_that_exist_are_named():
    files = [ROOT / "docker-compose.yml", *(one for one in DEPLOY.rglob("*") if one.is_file())]
    text = "".join(file.read_text() for file in files)
    assert {name.lower() for name in re.findall(r"USPACE_RISK_(\w+)", text)} <= set(Settings.model_fields)
    named = {re.sub("_(total|bucket)$", "", name) for name in re.findall(r"\buspace_\w+", text)}
    assert len(named) > 8
    assert named <= {family.name for family in REGISTRY.collect()}


def test_promtool_takes_the_configuration_and_the_rules_fire():
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    for arguments in ("check config prometheus.yml", "test rules alerts.test.yml"):
        assert subprocess.run(["promtool", *arguments.split()], cwd=DEPLOY / "prometheus").returncode == 0
