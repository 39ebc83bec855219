"""Synthesised stacks, and ways to read them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import trustme
from aws_cdk import App, Stack, Validations
from cdk_nag import AwsSolutionsChecks

from hookline_cdk import Hookline, Options
from tests.infra.tools import ROOT

NO_BUNDLING: dict[str, Any] = {"aws:cdk:bundling-stacks": []}
FUNCTIONS = ("Api", "Ingest", "Sender", "DeadLetter", "Sweeper", "Replay", "Stream")
ACCOUNT = "111122223333"
KEY_ARN = f"arn:aws:kms:us-east-1:{ACCOUNT}:key/0d6d2c5e-8f0a-4a55-9a55-0123456789ab"
PRODUCER_ROLE = "arn:aws:iam::444455556666:role/producer"


@dataclass(frozen=True)
class Template:
    path: Path
    body: dict[str, Any]

    def resources(self, kind: str, id_prefix: str = "") -> dict[str, Any]:
        return {
            id: resource
            for id, resource in self.body["Resources"].items()
            if resource["Type"] == f"AWS::{kind}" and id.startswith(id_prefix)
        }

    def all(self, kind: str, id_prefix: str = "") -> list[Any]:
        return [resource.get("Properties", {}) for resource in self.resources(kind, id_prefix).values()]

    def one(self, kind: str, id_prefix: str = "") -> Any:
        [properties] = self.all(kind, id_prefix)
        return properties

    def environment(self, function: str) -> Any:
        return self.one("Lambda::Function", f"Functions{function}")["Environment"]["Variables"]

    def statements(self, function: str) -> Any:
        return self.one("IAM::Policy", f"Functions{function}Role")["PolicyDocument"]["Statement"]

    def actions(self, function: str) -> set[str]:
        return {action for statement in self.statements(function) for action in listed(statement["Action"])}

    def widgets(self) -> Any:
        parts = self.one("CloudWatch::Dashboard")["DashboardBody"]["Fn::Join"][1]
        return json.loads("".join(part if isinstance(part, str) else "?" for part in parts))["widgets"]

    def watched_metrics(self) -> set[tuple[str, str, tuple[tuple[str, str], ...]]]:
        """The namespace, name and dimensions of each metric in a graph or an alarm."""
        watched = {
            (
                alarm["Namespace"],
                alarm["MetricName"],
                tuple((each["Name"], str(each["Value"])) for each in alarm.get("Dimensions", [])),
            )
            for alarm in self.all("CloudWatch::Alarm")
        }
        for widget in self.widgets():
            for namespace, name, *dimensions, _style in widget["properties"].get("metrics", []):
                watched.add((namespace, name, tuple(zip(dimensions[::2], dimensions[1::2], strict=True))))
        return watched


@dataclass(frozen=True)
class Assembly:
    default: Template
    every_option: Template
    own_vpc: Template  # it excludes `managed_vpc`
    findings: list[str]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def read_template(folder: Path, stack_name: str) -> Template:
    path = folder / f"{stack_name}.template.json"
    return Template(path, json.loads(path.read_text()))


def every_option(folder: Path) -> dict[str, Any]:
    """Every option but `own_vpc` and `isolate_transformations`, away from its default, as in cdk.json."""
    trustme.CA().cert_pem.write_to_path(str(folder / "ca.pem"))
    (folder / "brand.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    return {
        "profiles": [str(ROOT / "examples" / "profiles")],
        "default_profile": "stripe",
        "default_tenant": "acme",
        "strict_event_types": True,
        "lifecycle_events": True,
        "svix_api": True,
        "transformations": True,
        "max_subscriptions": 50,
        "ca_file": str(folder / "ca.pem"),
        "portal": {
            "name": "Acme",
            "logo": str(folder / "brand.svg"),
            "accent": "#112233",
            "frame_origins": ["https://app.example.com", "https://*.example.org"],
        },
        "retention_days": 7,
        "log_retention_days": 14,
        "log_level": "WARNING",
        "log_sample_rate": 0.05,
        "retain_data": False,
        "key_arn": KEY_ARN,
        "concurrency": {
            "ingest": 2,
            "ordered_ingest": 3,
            "deliveries": 4,
            "ordered_deliveries": 6,
            "retries": 7,
            "slow_deliveries": 9,
            "replays": 8,
        },
        "throttle": {"rate_per_second": 10, "burst": 20},
        "large_batches": True,
        "python_version": "3.13",
        "domain": {
            "name": "hooks.example.com",
            "certificate_arn": f"arn:aws:acm:us-east-1:{ACCOUNT}:certificate/0d6d2c5e",
            "hosted_zone_id": "Z0123456789ABC",
        },
        "extra_topics": [
            "arn:aws:sns:us-east-1:999900001111:billing",
            f"arn:aws:sns:us-east-1:{ACCOUNT}:ledger.fifo",
        ],
        "event_rules": [{"bus": "orders", "pattern": {"source": ["shop"]}, "tenant_path": "$.detail.org"}],
        "publishers": ["777788889999", PRODUCER_ROLE],
        "managed_vpc": {"zones": 3, "cidr": "10.9.0.0/20"},
        "egress_proxy": {
            "url": "http://proxy.example.com:3128",
            "credentials_secret": "hookline/proxy",
            "addresses": ["203.0.113.9"],
        },
        "aws_destinations": True,
        "email": {"sender": "Shop <webhooks@example.com>"},
        "alarm_emails": ["oncall@example.com"],
    }


def reference_assembly(folder: Path) -> Assembly:
    own_vpc = {"vpc_id": "vpc-0123abcd", "subnet_ids": ["subnet-0123abcd"], "addresses": ["203.0.113.7"]}
    stacks = {
        "Plain": {},
        "EveryOption": every_option(folder),
        "OwnVpc": {"own_vpc": own_vpc, "transformations": True, "isolate_transformations": False},
    }
    outdir = folder / "cdk.out"
    app = App(outdir=str(outdir), context={**NO_BUNDLING, "@aws-cdk/core:failSynthOnValidationErrors": False})
    for name, options in stacks.items():
        Hookline(Stack(app, name), "Default", Options.parse(options))
    Validations.of(app).add_plugins(AwsSolutionsChecks(app))
    app.synth()

    report = json.loads((outdir / "validation-report.json").read_text())
    findings = [
        f"{violation['ruleName']} at {construct['constructPath']}: {violation['description']}"
        for plugin in report["pluginReports"]
        for violation in plugin["violations"]
        for construct in violation["violatingConstructs"]
    ]
    default, every, own = (read_template(outdir, name) for name in stacks)
    return Assembly(default, every, own, findings)
