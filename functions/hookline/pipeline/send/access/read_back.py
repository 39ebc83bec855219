"""Reading secrets back for Svix's API: the one exception to a secret never being in a later answer.

The sender decides by itself what may be read, whatever the API asks for, and logs each read.
"""

from hookline.aws import vault
from hookline.aws.sqs.messages import unpack
from hookline.aws.vault import Binding, Vault
from hookline.model.delivery.errands import READ_BACK
from hookline.model.read_back import ReadBack, is_sensitive
from hookline.pipeline.services import Services
from hookline.wire.signing import Secret


def read_secrets_back(services: Services, secrets: Vault, message: str) -> dict[str, str] | None:
    """None if the subscription has just been deleted, or is not one whose secrets may be read."""
    request = unpack(message, READ_BACK, ReadBack)
    subscription = services.store.subscriptions.get(request.owner, request.subscription_id)
    if not (services.svix_api and subscription and subscription.secrets_readable):
        return None
    actor = request.cause.actor or {}
    services.telemetry.log(
        "secret read",
        level="WARNING",  # so that it is kept at any log level but ERROR
        what=request.what,
        tenant_id=request.owner,
        subscription_id=request.subscription_id,
        caller=actor.get("key_id") or actor.get("type"),
        request_id=request.cause.request_id,
    )
    binding = Binding(request.owner, request.subscription_id)
    if request.what == "headers":
        readable = {name: each for name, each in subscription.headers.items() if not is_sensitive(name)}
        return {
            name: secrets.open(each, binding, vault.header_purpose(name)) for name, each in readable.items()
        }
    if not subscription.signing_keys:
        return None
    key = subscription.signing_keys[0]
    secret = Secret(secrets.open(key.secret, binding, vault.SIGNING_SECRET), key.algorithm)
    return {"signing_secret": secret.for_receiver}
