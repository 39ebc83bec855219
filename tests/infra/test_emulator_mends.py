"""Faults of the emulator that would cost deliveries in local mode, and that AWS does not have."""

import io
import json
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

from hookline_cli.local import emulator
from tests.infra.tools import eventually, run

SENDS_AMID_DELETES = """
import sys, threading
from hookline_cli.local.mended_ministack import lock_deletes, sqs

lock_deletes()
sys.setswitchinterval(1e-5)
url = sqs._HANDLERS["CreateQueue"]({"QueueName": "q"}, "")["QueueUrl"]

def acknowledge():
    for _ in range(5000):
        sqs._delete_messages_for_esm(url, {"gone"})

for _ in range(1000):  # a long list takes long to replace
    sqs._HANDLERS["SendMessage"]({"MessageBody": "x"}, url)
poller = threading.Thread(target=acknowledge)
poller.start()
for _ in range(500):
    sqs._HANDLERS["DeleteMessageBatch"]({"Entries": [{"Id": "0", "ReceiptHandle": "gone"}]}, url)
    sqs._HANDLERS["SendMessage"]({"MessageBody": "x"}, url)
poller.join()
print(sqs._HANDLERS["GetQueueAttributes"]({}, url)["Attributes"]["ApproximateNumberOfMessages"])
"""
# The first worker waits until it is released. Any other is killed as it starts.
FUNCTION = """
import os, pathlib, time

signs = pathlib.Path(os.environ["SIGNS"])
if (signs / "waiting").exists():
    os.kill(os.getpid(), 9)

def handler(event, context):
    (signs / "waiting").touch()
    while not (signs / "released").exists():
        time.sleep(0.02)
    return pathlib.Path(__file__).with_name("ca.pem").read_text()
"""


def test_a_delete_drops_no_message_that_is_sent_meanwhile():
    assert run(sys.executable, "-c", SENDS_AMID_DELETES, env={}).strip() == "1500"


def test_a_worker_that_dies_starting_leaves_the_others_their_lives_and_files(tmp_path):
    code = io.BytesIO()
    with zipfile.ZipFile(code, "w") as archive:
        archive.writestr("function.py", FUNCTION)
        archive.writestr("ca.pem", "whole")

    with ThreadPoolExecutor() as pool, emulator() as aws:
        lambdas = aws.client("lambda")
        lambdas.create_function(
            FunctionName="f",
            Runtime="python3.12",
            Role="arn:aws:iam::000000000000:role/f",
            Handler="function.handler",
            Timeout=120,
            Code={"ZipFile": code.getvalue()},
            Environment={"Variables": {"SIGNS": str(tmp_path)}},
        )
        first = pool.submit(lambdas.invoke, FunctionName="f")
        eventually("the first worker", (tmp_path / "waiting").exists)
        assert lambdas.invoke(FunctionName="f")["FunctionError"]
        (tmp_path / "released").touch()
        assert json.load(first.result()["Payload"]) == "whole"

        (tmp_path / "waiting").unlink()
        assert json.load(lambdas.invoke(FunctionName="f")["Payload"]) == "whole"
