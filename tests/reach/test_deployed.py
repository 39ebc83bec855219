"""A stack with both options on, in an emulator that enforces IAM. All that it sends goes through proxy.py."""

import json
import uuid
from datetime import UTC, datetime, timedelta
from functools import cache

import botocore.session
import pytest
import requests
from playwright.sync_api import expect
from standardwebhooks import Webhook

from hookline_cli.local import LocalOptions
from hookline_cli.local.stack import BLOCKED_RANGES, LocalStack, _deploy
from hookline_cli.local.synthesis import synthesis
from tests.cli.command import Command
from tests.infra.account import enforcing_account
from tests.portal.browser import PATIENCE_MS, Portal, chromium
from tests.reach.servers import (
    CLIENT_ID,
    CLIENT_SECRET,
    PROXY_LOGIN,
    OAuth2Server,
    demanding_receiver,
    tls_of,
)
from tests.support.api import Answer, Api, TenantApi
from tests.support.dump import dump
from tests.support.waiting import eventually

CUSTOMER, REGION = "111111111111", "eu-west-1"


@pytest.fixture(scope="module")
def deployed(tmp_path_factory, proxy):
    with enforcing_account(tmp_path_factory.mktemp("account")) as account:
        account.aws.client("secretsmanager").create_secret(Name="egress/proxy", SecretString=PROXY_LOGIN)
        through = {"url": proxy.url, "credentials_secret": "egress/proxy", "addresses": ["203.0.113.7"]}
        options = LocalOptions(
            ca_file=account.ca_file,
            hosts={"*": "127.0.0.1"},
            options={"egress_proxy": through, "aws_destinations": True},
        )
        with synthesis(options) as assets:
            yield LocalStack(account.aws, _deploy(account.aws, assets()))


@pytest.fixture(scope="module")
def emulator_ca(deployed):
    return deployed.emulator.environment()["AWS_CA_BUNDLE"]


@pytest.fixture(scope="module")
def admin(deployed, emulator_ca):
    session = requests.Session()
    session.trust_env, session.verify = False, emulator_ca

    def send(method, target, headers, body):
        response = session.request(method, deployed.api_url + target, headers=headers, data=body, timeout=60)
        return Answer(response.status_code, response.headers, response.content)

    admin = Api(send, deployed.admin_key)
    admin.ok("PUT", "/v1/admin/config/webhook-security", {"blocked_cidr_ranges": BLOCKED_RANGES})
    return admin


@pytest.fixture
def tenant(admin):
    tenant = TenantApi(admin, f"t-{uuid.uuid4().hex[:12]}")
    tenant.configure()
    return tenant


@pytest.fixture(scope="module")
def customer(deployed, emulator_ca):
    """Clients in another account and region. To the emulator, a key of twelve digits is that account's."""
    session = botocore.session.get_session()
    keys = {"aws_access_key_id": CUSTOMER, "aws_secret_access_key": "test"}
    return cache(
        lambda service: session.create_client(
            service, REGION, endpoint_url=deployed.aws_endpoint_url, verify=emulator_ca, **keys
        )
    )


@pytest.fixture
def portal(tenant):
    faults = []
    with (
        chromium() as browser,
        browser.new_context(ignore_https_errors=True, reduced_motion="reduce") as context,
    ):
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield Portal(context, tenant)
    assert faults == []


@pytest.fixture
def hookline(deployed, emulator_ca, monkeypatch):
    for name, value in {"HOOKLINE_API_URL": deployed.api_url, "HOOKLINE_API_KEY": deployed.admin_key}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("requests.adapters.DEFAULT_CA_BUNDLE_PATH", emulator_ca)
    return Command()


def new_name():
    return f"n{uuid.uuid4().hex[:12]}"


def new_role(customer, trust_policy, permission_policy=None):
    role = customer("iam").create_role(RoleName=new_name(), AssumeRolePolicyDocument=json.dumps(trust_policy))
    if permission_policy:
        allow(customer, role["Role"]["Arn"], permission_policy)
    return role["Role"]["Arn"]


def allow(customer, role_arn, policy):
    name = role_arn.rpartition("/")[2]
    customer("iam").put_role_policy(RoleName=name, PolicyName=new_name(), PolicyDocument=json.dumps(policy))


def trust_policy_of(tenant):
    listed = tenant.admin.get("/v1/destinations", tenant_id=tenant.id)["destinations"]
    return listed[-1]["aws_policies"]["trust_policy"]


class Queue:
    def __init__(self, customer, fifo=False):
        self._sqs, name = customer("sqs"), new_name() + ".fifo" * fifo
        self._url = self._sqs.create_queue(QueueName=name, Attributes={"FifoQueue": "true"} if fifo else {})[
            "QueueUrl"
        ]
        self.arn = f"arn:aws:sqs:{REGION}:{CUSTOMER}:{name}"

    def open_to(self, service):
        statement = {"Effect": "Allow", "Principal": {"Service": f"{service}.amazonaws.com"}}
        statement |= {"Action": "sqs:SendMessage", "Resource": self.arn}
        policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
        self._sqs.set_queue_attributes(QueueUrl=self._url, Attributes={"Policy": policy})
        return self

    def receive(self):
        wanted = {"AttributeNames": ["All"], "MessageAttributeNames": ["All"], "MaxNumberOfMessages": 10}
        return eventually(lambda: self._sqs.receive_message(QueueUrl=self._url, **wanted).get("Messages"))


def verified(subscription, message):
    headers = {name: each["StringValue"] for name, each in message["MessageAttributes"].items()}
    return Webhook(subscription.secret).verify(message["Body"], headers)


def test_each_service_denies_by_name_then_delivers_under_the_policies_that_were_shown(customer, tenant):
    queue, fifo = Queue(customer), Queue(customer, fifo=True)
    from_topic, from_bus = Queue(customer).open_to("sns"), Queue(customer).open_to("events")
    name = new_name()
    topic = customer("sns").create_topic(Name=name)["TopicArn"]
    raw = {"RawMessageDelivery": "true"}
    customer("sns").subscribe(TopicArn=topic, Protocol="sqs", Endpoint=from_topic.arn, Attributes=raw)
    bus = customer("events").create_event_bus(Name=name)["EventBusArn"]
    pattern = {"source": ["shop"], "detail-type": ["order.paid"]}
    customer("events").put_rule(Name=name, EventBusName=name, EventPattern=json.dumps(pattern))
    customer("events").put_targets(Rule=name, EventBusName=name, Targets=[{"Id": "1", "Arn": from_bus.arn}])
    customer("s3").create_bucket(Bucket=name, CreateBucketConfiguration={"LocationConstraint": REGION})

    role, subscriptions = new_role(customer, trust_policy_of(tenant)), []
    for action, destination in [
        ("sqs:SendMessage", {"type": "sqs", "queue_arn": queue.arn}),
        ("sqs:SendMessage", {"type": "sqs", "queue_arn": fifo.arn}),
        ("sns:Publish", {"type": "sns", "topic_arn": topic}),
        ("events:PutEvents", {"type": "eventbridge", "event_bus_arn": bus, "source": "shop"}),
        ("s3:PutObject", {"type": "s3", "bucket": name, "region": REGION, "prefix": "in box/"}),
    ]:
        subscription = tenant.subscribe(None, destination=destination | {"role_arn": role})
        assert f"needs {action} on arn:" in subscription.post("test")["error_message"]
        allow(customer, role, subscription.created["aws_policies"]["permission_policy"])
        subscriptions.append(subscription)

    data = b'{"total": 1.10, "note": "caf\xc3\xa9 & <b>+"}'
    tenant.publish(data=data, event_id="e:1", ordering_key="order-7", timestamp="2026-01-02T03:04:05Z")
    for subscription in subscriptions:
        subscription.wait("SUCCESS")
    for subscription, each in zip(subscriptions, (queue, fifo, from_topic), strict=False):
        (message,) = each.receive()
        assert verified(subscription, message) and data.decode() in message["Body"]
        if each is fifo:
            ids = [message["Attributes"][name] for name in ("MessageGroupId", "MessageDeduplicationId")]
            assert ids == ["order-7", "e:1"]
    assert json.loads(from_bus.receive()[0]["Body"])["detail"]["data"] == json.loads(data)
    stored = customer("s3").get_object(Bucket=name, Key="in box/2026/01/02/e:1.json")
    assert Webhook(subscriptions[-1].secret).verify(stored["Body"].read(), stored["Metadata"])


def test_a_denied_delivery_is_retried_and_can_be_replayed(customer, tenant):
    queue, role = Queue(customer), new_role(customer, trust_policy_of(tenant))
    destination = {"type": "sqs", "queue_arn": queue.arn, "role_arn": role}
    subscription = tenant.subscribe(None, destination=destination, retry_schedule=[1])
    tenant.publish(data=1)
    assert subscription.wait("FAILED")[0]["attempts"] == 2

    allow(customer, role, subscription.created["aws_policies"]["permission_policy"])
    subscription.post("replay", only_undelivered=True)
    assert verified(subscription, queue.receive()[0])["data"] == 1


def test_no_tenant_can_use_anothers_role_or_an_open_one(admin, customer, tenant):
    trust, queue = trust_policy_of(tenant), Queue(customer)
    everything = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}
    destination = {"type": "sqs", "queue_arn": queue.arn, "role_arn": new_role(customer, trust, everything)}
    assert tenant.subscribe(None, destination=destination).post("test")["success"]  # its session is cached

    other = TenantApi(admin, new_name()).key()
    created = other.post("/v1/webhooks", {"destination": destination})
    assert "cannot be assumed yet" in created["warnings"][0]
    result = other.post(f"/v1/webhooks/{created['subscription']['subscription_id']}/test")
    assert "must allow sts:AssumeRole" in result["error_message"]
    assert len(queue.receive()) == 1

    del trust["Statement"][0]["Condition"]
    answer = other.request(
        "POST", "/v1/webhooks", {"destination": destination | {"role_arn": new_role(customer, trust)}}
    )
    assert "without your external id" in answer.json["details"][0]["message"]


def test_the_command_sets_up_all_of_them(hookline, customer, tenant, private_authority, proxy, tmp_path):
    with demanding_receiver(private_authority) as server:
        oauth2, files = OAuth2Server(server), []
        tls = tls_of(private_authority.issue_cert("a.test"), private_authority)
        for name, text in (tls | {"client_secret_file": CLIENT_SECRET}).items():
            (tmp_path / name).write_text(text + "\r\n", "utf-16")
            files += [f"--{name.replace('_', '-')}", tmp_path / name]
        auth = ("--token-url", oauth2.token_endpoint.url, "--client-id", CLIENT_ID)
        made = hookline.json(
            "subscriptions", "create", oauth2.protected().url, "-t", tenant.id, *auth, *files
        )
        subscription_id = made["subscription"]["subscription_id"]
        changed = hookline.json("subscriptions", "update", subscription_id, "--oauth2-scope", "hooks:write")
        assert changed["auth"] == made["subscription"]["auth"] | {"scope": "hooks:write"}
        tenant.publish()
        (request,) = eventually(lambda: oauth2.accepted)
        assert Webhook(made["signing_secret"]).verify(request.body, dict(request.headers))
        eventually(lambda: proxy.tunnels().count(f"127.0.0.1:{server.port}") == 2)
    cleared = hookline.json("subscriptions", "update", subscription_id, "--no-oauth2", "--no-tls")
    assert not {"auth", "tls"} & set(cleared)

    queue = ("--setting", f"queue_arn={Queue(customer).arn}", "-t", tenant.id)
    shown = hookline.json("subscriptions", "aws-policies", "sqs", *queue)
    role = new_role(customer, shown["trust_policy"], shown["permission_policy"])
    made = hookline.json(
        "subscriptions", "create", "--destination", "sqs", *queue, f"--setting=role_arn={role}"
    )
    assert hookline.json("subscriptions", "test", made["subscription"]["subscription_id"])["success"]


def test_a_customer_sets_up_all_of_them_in_the_portal(portal, customer, private_authority):
    queue, page = Queue(customer), portal.open("/endpoints/new")
    page.get_by_label("Amazon SQS").check()
    portal.field("Queue ARN").fill(queue.arn)
    policies = (json.loads(portal.block(f"{name} policy")) for name in ("Trust", "Permission"))
    portal.field("Role ARN").fill(new_role(customer, *policies))
    assert portal.axe() == []
    portal.press("Add endpoint")
    portal.take_secret()
    portal.press("Send test")
    portal.sees("The test was delivered")
    portal.follow("Settings")
    portal.sees("External ID")
    portal.follow("Verify")
    portal.sees("203.0.113.7")

    with demanding_receiver(private_authority) as server:
        oauth2, soon = OAuth2Server(server), datetime.now(UTC) + timedelta(days=9)
        tls = tls_of(private_authority.issue_cert("a.test", not_after=soon), private_authority)
        portal.go("/endpoints/new", "Add an endpoint")
        page.get_by_label("ServiceNow").check()
        page.get_by_label("Use OAuth2").check()
        expect(portal.field("Password")).to_be_hidden()
        page.get_by_label("Webhook", exact=True).check()
        page.get_by_label("Use a client certificate").check()
        for label, value in {
            "URL": oauth2.protected().url,
            "Token URL": oauth2.token_endpoint.url,
            "Client ID": CLIENT_ID,
            "Client secret": CLIENT_SECRET,
            "Client certificate": tls["client_certificate"],
            "Certificate authority": tls["ca_certificate"],
        }.items():
            portal.field(label).fill(value)
        portal.press("Add endpoint")
        required = "Client key is required with a client certificate."
        expect(portal.field("Client key")).to_have_accessible_error_message(required)
        assert portal.axe() == []
        portal.field("Client key").fill(tls["client_key"])
        portal.press("Add endpoint")
        portal.take_secret()
        portal.sees("A certificate expires soon")

        portal.follow("Edit")
        portal.field("Scope").fill("hooks:write")
        portal.field("Resource").fill("urn:hooks")
        portal.field("Other parameters").fill("account = a+b\n")
        portal.press("Save changes")
        portal.follow("Settings")
        portal.sees("hooks:write")
        portal.press("Send test")
        portal.sees("The test was delivered")
        assert oauth2.token_endpoint.requests[-1].body.endswith(b"&account=a%2Bb&resource=urn%3Ahooks")
    portal.go("/endpoints", "Endpoints")
    portal.sees("Certificate expiring")


def test_nothing_was_our_fault_and_no_secret_is_in_clear(deployed):
    text = "\n".join(dump(deployed))
    assert '"message":"attempt"' in text and '"level":"ERROR"' not in text
    secrets = (CLIENT_SECRET[-6:], PROXY_LOGIN.partition(":")[2], "PRIVATE KEY", "SessionToken")
    assert [secret for secret in secrets if secret in text] == []
