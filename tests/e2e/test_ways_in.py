"""Every way that an event can be published to the deployed stack."""

import codecs
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import Api, TenantApi, over_http
from tests.support.waiting import eventually

DATA = '{"id":7615917337495251231, "a":2.50,"t":"é🙄"}'.encode()


@pytest.fixture
def endpoint(tenant, https_receiver):
    endpoint = https_receiver.endpoint(204)
    tenant.subscribe(endpoint.url)
    return endpoint


@pytest.mark.parametrize("way", ["http", "batch", "sns", "sqs", "fifo sns", "fifo sqs", "eventbridge"])
def test_the_same_bytes_arrive(stack, tenant, endpoint, way):
    text = tenant.event(data=DATA).decode()
    sns, sqs, fifo = (
        stack.client("sns"),
        stack.client("sqs"),
        {"MessageGroupId": tenant.id, "MessageDeduplicationId": tenant.id},
    )
    wrapped = '{"version":"0","id":"from-bus","detail-type":"x","source":"shop","detail":' + text + "}"
    event_id = {
        "http": lambda: tenant.publish(data=DATA),
        "batch": lambda: tenant.publish_batch([text.encode()])[0]["event_id"],
        "sns": lambda: sns.publish(TopicArn=stack.topic_arn, Message=text)["MessageId"],
        "sqs": lambda: sqs.send_message(QueueUrl=stack.ingest_queue_url, MessageBody=text)["MessageId"],
        "fifo sns": lambda: sns.publish(TopicArn=stack.ordered_topic_arn, Message=text, **fifo)["MessageId"],
        "fifo sqs": lambda: sqs.send_message(
            QueueUrl=stack.ordered_ingest_queue_url, MessageBody=text, **fifo
        )["MessageId"],
        "eventbridge": lambda: (
            sqs.send_message(QueueUrl=stack.ingest_queue_url, MessageBody=wrapped) and "from-bus"
        ),
    }[way]()

    (request,) = endpoint.wait()
    assert request.body.endswith(b'"data":' + DATA + b"}")
    assert request.headers["webhook-id"] == event_id
    assert DATA in tenant.read_event(event_id).content


@pytest.mark.parametrize(
    ("encoding", "content_type", "text"),
    [
        ("utf-8-sig", "application/json", "é\ufffd"),
        ("utf-8", "application/x-www-form-urlencoded", "é"),
        ("utf-16", None, "é"),
        ("utf-8", "application/json; charset=UTF-8", "é🙄"),
        ("utf-16", "application/json", "plain"),
        ("utf-16", "application/json; charset=utf-16", "é🙄"),
        ("latin-1", 'text/plain; charset="ISO-8859-1"', "é"),
        ("cp1252", "application/json;charset=windows-1252", "é€"),
        ("utf-32", "application/json", "plain"),
        ("cp1252", "application/octet-stream; charset=windows-1252", "é€"),
    ],
)
def test_encodings_over_http(admin, tenant, endpoint, encoding, content_type, text):
    body = tenant.event(data=f'"{text}"'.encode()).decode().encode(encoding)
    assert admin.request("POST", "/v1/events", body, {"Content-Type": content_type}).status == 202
    assert endpoint.wait()[0].json["data"] == text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_text_that_the_gateway_has_damaged_is_refused_with_the_remedy(admin, tenant, encoding):
    body = tenant.event(data='"é"'.encode()).decode().encode(encoding)
    answer = admin.request("POST", "/v1/events", body, {"Content-Type": "application/json"})
    assert (answer.status, "octet-stream" in answer.json["message"]) == (400, True)


def test_an_unusable_message_is_rejected_and_the_rest_of_its_batch_is_unharmed(stack, tenant, endpoint):
    sqs = stack.client("sqs")
    bodies = [codecs.BOM_UTF8 + tenant.event(data=1), tenant.event(data=b'{"x":NaN}'), tenant.event(data=2)]
    entries = [{"Id": str(index), "MessageBody": body.decode()} for index, body in enumerate(bodies)]
    sqs.send_message_batch(QueueUrl=stack.ingest_queue_url, Entries=entries)

    def ours():
        answer = sqs.receive_message(
            QueueUrl=stack.rejected_queue_url,
            MessageAttributeNames=["All"],
            MaxNumberOfMessages=10,
            VisibilityTimeout=0,
        )
        return [message for message in answer.get("Messages", []) if tenant.id in message["Body"]]

    (rejected,) = eventually(ours)
    sqs.delete_message(QueueUrl=stack.rejected_queue_url, ReceiptHandle=rejected["ReceiptHandle"])
    assert "NaN" in rejected["MessageAttributes"]["cause"]["StringValue"]
    assert sorted(json.loads(request.body)["data"] for request in endpoint.wait(2)) == [1, 2]


def test_the_same_id_at_the_same_moment_is_one_delivery(stack, admin, tenant, endpoint):
    def publish(_):
        return TenantApi(Api(over_http(stack.api_url), admin.key), tenant.id).publish(event_id="same")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(publish, range(4))) == ["same"] * 4
    tenant.publish(event_id="after")
    eventually(lambda: {"same", "after"} <= {request.headers["webhook-id"] for request in endpoint.requests})
    assert len(endpoint.requests) == 2
