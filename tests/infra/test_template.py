"""What the default stack holds, and who may do what."""

import json
from pathlib import Path

import pytest
from aws_cdk import App, Environment, Stack
from aws_cdk import aws_iam as iam
from aws_cdk import aws_sns as sns

from hookline.handlers.settings import PREFIX, Settings
from hookline_cdk import Hookline
from tests.infra.stacks import ACCOUNT, FUNCTIONS, NO_BUNDLING, PRODUCER_ROLE, Assembly, listed, read_template

# CloudFormation replaces a resource whose logical id changes. Never edit a line here to make a test pass.
HOLDS_DATA = {
    "StorageTableB43FDCE7",
    "StorageBucket5CB7C8EA",
    "KeysSealingEEF27743",
    "KeysAdminF19D2EE8",
    "QueuesRejected0A91DD53",
    "QueuesOrderedRejectedBFF73354",
    "QueuesIngest03326846",
    "QueuesBursts2D9BE3CB",
    "QueuesOrderedIngest9384DE3B",
    "QueuesDeadLettersF0D5D2AD",
    "QueuesOrderedDeadLettersED510025",
    "QueuesDeliveries9DF934B3",
    "QueuesOrderedDeliveries4473E1E9",
    "QueuesRetriesEDA394A4",
    "QueuesSlowDeliveriesE0240CEB",
    "QueuesReplays596792AB",
    "QueuesSweeps3A5C5B45",
    "FunctionsSenderLogsB5A906AD",
    "FunctionsApiLogsB43A8217",
    "FunctionsStreamLogs2A6A73DD",
    "FunctionsSweeperLogs8C160891",
    "FunctionsIngestLogs0C916A7C",
    "FunctionsDeadLetterLogsC4447EAE",
    "FunctionsReplayLogs4EB4028C",
    "ApiAccessLogs50B185DB",
}
ADDRESSES = {"EgressAddress1E8D95509", "EgressAddress2CDA037AB", "EgressAddress34C81EB98"}


def test_all_that_holds_data_keeps_its_logical_id_and_outlives_the_stack(assembly: Assembly) -> None:
    kinds = (
        "DynamoDB::Table",
        "S3::Bucket",
        "KMS::Key",
        "SecretsManager::Secret",
        "SQS::Queue",
        "Logs::LogGroup",
    )
    found = {id: resource for kind in kinds for id, resource in assembly.default.resources(kind).items()}

    assert set(found) == HOLDS_DATA
    for id, each in found.items():
        outlives_a_failed_upgrade = id.startswith(("QueuesBursts", "QueuesSlowDeliveries"))
        assert each["DeletionPolicy"] == ("Retain" if outlives_a_failed_upgrade else "RetainExceptOnCreate")
        assert each["UpdateReplacePolicy"] == "Retain"


def test_what_others_point_at_keeps_its_logical_id(assembly: Assembly) -> None:
    assert set(assembly.every_option.resources("EC2::EIP")) == ADDRESSES
    assert set(assembly.default.resources("ApiGatewayV2::Api")) == {"ApiHttp17514DA7"}
    assert set(assembly.default.resources("SNS::Topic")) == {
        "TopicsEvents6A75FC69",
        "TopicsOrderedEvents2A8194B7",
        "AlarmsTopic3A2DFEBA",
    }


def test_no_fixed_name_can_collide_with_another_stack(assembly: Assembly) -> None:
    naming = {
        "TableName",
        "BucketName",
        "QueueName",
        "RoleName",
        "LogGroupName",
        "AlarmName",
        "DashboardName",
    }
    for resource in assembly.default.body["Resources"].values():
        assert not naming & set(resource.get("Properties", {}))
    assert not any("FunctionName" in each for each in assembly.default.all("Lambda::Function"))
    assert "AWS::StackId" in json.dumps(assembly.default.one("SecretsManager::Secret")["Name"])
    assert not any("Export" in output for output in assembly.default.body["Outputs"].values())


def test_the_table_can_be_restored_and_its_index_holds_only_keys(assembly: Assembly) -> None:
    table = assembly.default.one("DynamoDB::Table")
    assert table["PointInTimeRecoverySpecification"] == {"PointInTimeRecoveryEnabled": True}
    assert table["TimeToLiveSpecification"] == {"AttributeName": "exp", "Enabled": True}
    assert [index["Projection"] for index in table["GlobalSecondaryIndexes"]] == [
        {"ProjectionType": "KEYS_ONLY"}
    ]


def test_queues_keep_messages_and_redrive_within_their_lane(assembly: Assembly) -> None:
    queues = {id: each["Properties"] for id, each in assembly.default.resources("SQS::Queue").items()}
    redrives = {}
    for id, queue in queues.items():
        assert queue["MessageRetentionPeriod"] == 14 * 86400
        assert not queue.get("ContentBasedDeduplication")
        if policy := queue.get("RedrivePolicy"):
            target = policy["deadLetterTargetArn"]["Fn::GetAtt"][0]
            assert queues[target].get("FifoQueue") == queue.get("FifoQueue")
            redrives[id[6:-8]] = target[6:-8]
    assert redrives == {
        "Ingest": "Rejected",
        "Bursts": "Rejected",
        "OrderedIngest": "OrderedRejected",
        "Deliveries": "DeadLetters",
        "Retries": "DeadLetters",
        "SlowDeliveries": "DeadLetters",
        "OrderedDeliveries": "OrderedDeadLetters",
    }


def test_every_consumer_reports_partial_failures_and_fits_its_visibility_timeout(assembly: Assembly) -> None:
    resources = assembly.default.body["Resources"]
    mappings = [
        each for each in assembly.default.all("Lambda::EventSourceMapping") if "ScalingConfig" in each
    ]
    assert len(mappings) == 11
    for mapping in mappings:
        queue = resources[mapping["EventSourceArn"]["Fn::GetAtt"][0]]["Properties"]
        function = resources[mapping["FunctionName"]["Ref"]]["Properties"]
        assert mapping["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
        assert "MaximumBatchingWindowInSeconds" not in mapping
        assert queue["VisibilityTimeout"] == 6 * function["Timeout"]
        assert function["RecursiveLoop"] == "Allow"


def test_the_stream_is_read_from_its_start_with_its_shard_named_and_nothing_given_up(
    assembly: Assembly,
) -> None:
    (mapping,) = (
        each for each in assembly.default.all("Lambda::EventSourceMapping") if "StartingPosition" in each
    )
    assert (mapping["StartingPosition"], mapping["TumblingWindowInSeconds"]) == ("TRIM_HORIZON", 60)
    assert not {"MaximumRetryAttempts", "MaximumRecordAgeInSeconds", "ParallelizationFactor"} & set(mapping)
    assert len(mapping["FilterCriteria"]["Filters"]) <= 5


def test_only_the_sender_decrypts_and_only_the_api_seals(assembly: Assembly) -> None:
    secret_actions = {
        function: {each for each in assembly.default.actions(function) if each.startswith(("kms", "secrets"))}
        for function in FUNCTIONS
    }
    assert {function: actions for function, actions in secret_actions.items() if actions} == {
        "Api": {"kms:GenerateDataKey", "secretsmanager:GetSecretValue"},
        "Sender": {"kms:Decrypt"},
    }


@pytest.mark.parametrize("function", FUNCTIONS)
def test_only_the_sweeper_scans_and_no_role_holds_a_wildcard(assembly: Assembly, function: str) -> None:
    assert "ManagedPolicyArns" not in assembly.default.one("IAM::Role", f"Functions{function}Role")
    assert not [each for each in assembly.default.actions(function) if "*" in each or each.startswith("ses:")]
    assert ("dynamodb:Scan" in assembly.default.actions(function)) == (function == "Sweeper")
    assert not [each for each in assembly.default.statements(function) if "*" in listed(each["Resource"])]


def test_the_functions_are_given_every_setting_but_those_of_local_mode(assembly: Assembly) -> None:
    given = {name for function in FUNCTIONS for name in assembly.every_option.environment(function)}
    fields = set(Settings.__struct_fields__) - {"local", "speed", "hosts"}
    assert {name for name in given if name.startswith(PREFIX)} == {PREFIX + field.upper() for field in fields}


def test_two_fit_in_one_stack_of_another_app(tmp_path: Path) -> None:
    app = App(outdir=str(tmp_path), context=NO_BUNDLING)
    stack = Stack(app, "Shop", env=Environment(account=ACCOUNT, region="eu-west-1"))
    live, _ = Hookline(stack, "Live"), Hookline(stack, "Sandbox")
    live.grant_publish(iam.Role(stack, "Checkout", assumed_by=iam.ServicePrincipal("lambda.amazonaws.com")))
    live.grant_publish(iam.Role.from_role_arn(stack, "Partner", PRODUCER_ROLE))
    live.consume(sns.Topic(stack, "Ledger", fifo=True))
    app.synth()
    template = read_template(tmp_path, "Shop")

    assert {"LiveApiUrl", "SandboxApiUrl", "LiveAdminKeySecret"} <= set(template.body["Outputs"])
    assert template.body["Outputs"]["SandboxDeploymentName"]["Value"] == "Shop-Sandbox"
    assert len({json.dumps(secret["Name"]) for secret in template.all("SecretsManager::Secret")}) == 2
    assert len(template.all("SNS::Subscription", "LiveQueuesOrderedIngest")) == 2

    own_role = json.dumps(template.one("IAM::Policy", "Checkout"))
    assert "sns:Publish" in own_role and "sqs:SendMessage" in own_role and "Sandbox" not in own_role
    admitting_partner = [
        id[:-14]
        for kind in ("SNS::TopicPolicy", "SQS::QueuePolicy")
        for id, policy in template.resources(kind).items()
        if PRODUCER_ROLE in json.dumps(policy)
    ]
    assert sorted(admitting_partner) == [
        "LiveQueuesIngest",
        "LiveQueuesOrderedIngest",
        "LiveTopicsEvents",
        "LiveTopicsOrderedEvents",
    ]
