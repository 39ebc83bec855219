"""Builds the sender from the settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from hookline.aws.vault import Vault
from hookline.egress.client import HttpClient
from hookline.egress.resolver import with_hosts
from hookline.handlers.egress_wiring import build_connector, build_customer_aws
from hookline.handlers.observability import Handler
from hookline.handlers.settings import DEPLOYMENT_FILES
from hookline.handlers.wiring import Wired, queue_handler
from hookline.pipeline.send.call import AwsStep, EndpointClient, ScriptStep, Steps, TokenStep
from hookline.pipeline.send.errands import run_errand
from hookline.pipeline.send.stage import Sender
from hookline.runtime import once


def build_sender(wired: Wired, files: Path = DEPLOYMENT_FILES) -> Handler:
    """The queues invoke it with batches, and the API with an errand."""
    settings, clients, services = wired
    resolver = with_hosts(settings.host_addresses())
    client = HttpClient(resolver, build_connector(wired, resolver), next(files.glob("ca.pem"), None))
    endpoints = build_endpoints(wired, client, build_customer_aws(wired))
    send_batch = queue_handler(services, Sender(services, endpoints, watchdog=True))
    # The first delivery would otherwise pay for these, on a fraction of a core.
    clients("kms")
    client.tls_context()

    def handler(event: Mapping[str, Any], context: LambdaContext) -> Any:
        return send_batch(event, context) if "Records" in event else run_errand(services, endpoints, event)

    return handler


def build_endpoints(wired: Wired, client: HttpClient, aws: AwsStep | None) -> EndpointClient:
    settings, clients, services = wired

    def scripts() -> ScriptStep:
        from hookline.pipeline.transformations.sending import Scripts

        return Scripts(services)

    def tokens() -> TokenStep:
        from hookline.pipeline.send.access.tokens import Tokens

        return Tokens(services.clock)

    vault = services.store.open(lambda table, _: Vault(clients, settings.key_arn, table))
    steps = Steps(once(scripts), once(tokens), aws)
    return EndpointClient(services, vault, client, steps, unsafe_allow_loopback=settings.local)
