"""One stack on the emulator, deployed from a release and then updated to the working tree."""

import base64
import hashlib
import json
import zlib

from botocore.exceptions import WaiterError

from hookline_cli.local import LocalStack
from hookline_cli.local.stack import BLOCKED_RANGES
from hookline_cli.local.synthesis import ASSETS_BUCKET, ENDPOINT_PARAMETER, STACK_NAME, TEMPLATE
from tests.support.api import Api, TenantApi, over_http


class Deployment:
    def __init__(self, aws, assets, receiver):
        self.aws = aws
        self.receiver = receiver
        self._last_steps = []
        self._failing = []
        self._deployed = []

        aws.client("s3").create_bucket(Bucket=ASSETS_BUCKET)
        self.stack = LocalStack(aws, self._deploy("create", assets))
        self.admin = Api(over_http(self.stack.api_url), self.stack.admin_key)
        policy = {"allow_http": True, "blocked_cidr_ranges": BLOCKED_RANGES}
        self.admin.ok("PUT", "/v1/admin/config/webhook-security", policy)

    def tenant(self, tenant_id):
        return TenantApi(self.admin, tenant_id)

    def endpoint_down_until_update(self, *first_replies):
        self._failing.append(self.receiver.endpoint(*first_replies, 500))
        return self._failing[-1]

    def just_before_update(self, step):
        """`step` runs once the release has stopped reading its queues, so what it enqueues stays there."""
        self._last_steps.append(step)

    def update(self, assets):
        """The queues are not read meanwhile, so that unfinished work is left for the new functions."""
        self._read_queues(False)
        for step in self._last_steps:
            step()
        self.stack = LocalStack(self.aws, self._deploy("update", assets))
        for endpoint in self._failing:
            endpoint.answer(200)
        self._read_queues(True)

    def resources(self, *kinds):
        """Physical ids, by logical id."""
        found = self.aws.client("cloudformation").describe_stack_resources(StackName=STACK_NAME)
        return {
            each["LogicalResourceId"]: each["PhysicalResourceId"]
            for each in found["StackResources"]
            if each["ResourceType"].removeprefix("AWS::") in kinds
        }

    def code_hashes(self):
        functions = self.aws.client("lambda").list_functions()["Functions"]
        return {function["CodeSha256"] for function in functions}

    def asset_hashes(self):
        """Of the latest deploy, as in `code_hashes`. An asset under the same key is not deployed again."""
        contents = (assets[key] for key in self._deployed[-1] for assets in self._deployed if key in assets)
        return {base64.b64encode(hashlib.sha256(each).digest()).decode() for each in contents}

    def log(self):
        logs = self.aws.client("logs")
        return [
            json.loads(event["message"])
            for group in logs.describe_log_groups()["logGroups"]
            for page in logs.get_paginator("filter_log_events").paginate(logGroupName=group["logGroupName"])
            for event in page["events"]
            if event["message"].startswith("{")
        ]

    def items(self):
        scan = self.aws.client("dynamodb").get_paginator("scan")
        return list(scan.paginate(TableName=self._table).search("Items"))

    def held(self, subscription):
        """The subscription's items in the due index."""
        return [item for item in self.items() if "dpk" in item and subscription.id in item["pk"]["S"]]

    def bring_forward(self, item, by):
        """The emulator's clock cannot be moved, so a held delivery's due time is. Nothing else changes."""
        value = json.loads(item["d"]["S"] if "d" in item else zlib.decompress(item.pop("z")["B"]))
        value["due"] -= by
        moved = {"d": {"S": json.dumps(value)}, "dsk": {"N": str(int(item["dsk"]["N"]) - by)}}
        self.aws.client("dynamodb").put_item(TableName=self._table, Item=item | moved)

    def sweep(self):
        functions = self.resources("Lambda::Function")
        [sweeper] = [name for logical, name in functions.items() if logical.startswith("FunctionsSweeper")]
        assert "FunctionError" not in self.aws.client("lambda").invoke(FunctionName=sweeper)

    @property
    def _table(self):
        return self.stack.outputs["TableName"]

    def _deploy(self, action, assets):
        self._deployed.append(assets)
        s3, cloudformation = self.aws.client("s3"), self.aws.client("cloudformation")
        for key, content in assets.items():
            s3.put_object(Bucket=ASSETS_BUCKET, Key=key, Body=content)
        getattr(cloudformation, f"{action}_stack")(
            StackName=STACK_NAME,
            TemplateURL=f"{self.aws.endpoint_url}/{ASSETS_BUCKET}/{TEMPLATE}",
            Parameters=[{"ParameterKey": ENDPOINT_PARAMETER, "ParameterValue": self.aws.endpoint_url}],
            Capabilities=["CAPABILITY_IAM"],
        )
        waiter = cloudformation.get_waiter(f"stack_{action}_complete")
        try:
            waiter.wait(StackName=STACK_NAME, WaiterConfig={"Delay": 0.2, "MaxAttempts": 600})
        except WaiterError as error:
            for event in cloudformation.describe_stack_events(StackName=STACK_NAME)["StackEvents"]:
                if event["ResourceStatus"].endswith("FAILED"):
                    error.add_note(f"{event['LogicalResourceId']}: {event.get('ResourceStatusReason')}")
            raise
        [stack] = cloudformation.describe_stacks(StackName=STACK_NAME)["Stacks"]
        return {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}

    def _read_queues(self, enabled):
        functions = self.aws.client("lambda")
        for mapping in functions.list_event_source_mappings()["EventSourceMappings"]:
            functions.update_event_source_mapping(UUID=mapping["UUID"], Enabled=enabled)
