"""Which role a subscription may have assumed, and the policies that its owner is shown."""

from typing import Any

import msgspec

from hookline.api.call import Call
from hookline.api.http.errors import conflict
from hookline.api.http.views import View
from hookline.aws.sqs.messages import pack
from hookline.model.delivery.errands import CHECK_ROLE, RoleAccess, RoleCheck
from hookline.model.errors import Invalid
from hookline.model.subscriptions import Subscription
from hookline.wire.aws_targets import aws_target
from hookline.wire.aws_targets.base import ROLE, Arn, Settings
from hookline.wire.aws_targets.policies import EXTERNAL_ID, external_id, permission_policy, trust_policy

_ROLE_FIELD = f"destination.{ROLE.name}"


class AwsPolicies(View):
    """What the customer's role needs. A setting that is not known yet stands as `<its_name>`."""

    trust_policy: dict[str, Any]
    permission_policy: dict[str, Any]


def policies_for(call: Call, type: str, settings: Settings) -> AwsPolicies | None:
    if (sender_role := call.backend.sender_role_arn) is None:
        return None
    return AwsPolicies(
        trust_policy(sender_role, settings[EXTERNAL_ID]),
        permission_policy(aws_target(type), settings, sender_role),
    )


def external_id_of(call: Call, tenant_id: str) -> str | None:
    """None for a tenant that does not exist yet."""
    tenant, sender_role = call.store.tenants.get(tenant_id), call.backend.sender_role_arn
    return external_id(tenant, sender_role) if tenant and sender_role else None


def with_external_id(call: Call, old: Subscription, type: str, asked: Settings) -> dict[str, str]:
    """The settings to store, if this caller may have them."""
    earlier = old.destination.settings
    if type == old.destination.type and {EXTERNAL_ID: earlier[EXTERNAL_ID], **asked} == earlier:
        return earlier
    if (sender_role := call.backend.sender_role_arn) is None:
        raise Invalid(f"cannot be {type}: the option aws_destinations is off", "destination.type")
    ours = Arn.of(sender_role)
    for name, value in asked.items():
        if name.endswith("_arn") and Arn.of(value).partition != ours.partition:
            raise Invalid(f"must be in the partition {ours.partition}", f"destination.{name}")
    # This also keeps a tenant from pointing a role that the admin chose at something else.
    if Arn.of(asked[ROLE.name]).account == ours.account and not call.caller.is_admin:
        raise Invalid("is in this service's own account, where only the admin may name a role", _ROLE_FIELD)

    own_id = _external_id_of_owner(call, old.tenant_id)
    if asked.get(EXTERNAL_ID, own_id) != own_id:
        raise Invalid("is made for the tenant, and cannot be chosen", f"destination.{EXTERNAL_ID}")
    if asked[ROLE.name] != earlier.get(ROLE.name):
        _try_role(call, RoleCheck(asked[ROLE.name], own_id))
    return {**asked, EXTERNAL_ID: own_id}


def _external_id_of_owner(call: Call, tenant_id: str) -> str:
    if found := external_id_of(call, tenant_id):
        return found
    call.store.tenants.name(tenant_id, call.now)
    if found := external_id_of(call, tenant_id):
        return found
    raise conflict("the tenant is being changed; try again")


def _try_role(call: Call, check: RoleCheck) -> None:
    """An early word only. The sender checks again whenever it assumes the role."""
    access = None
    with call.services.telemetry.surviving("could not check a role"):
        answer = call.backend.ask_sender(pack(CHECK_ROLE, check))
        access = msgspec.json.decode(answer, type=RoleAccess | None)
    condition = f"sts:ExternalId equals {check.external_id}"
    if access == "open":
        raise Invalid(
            "can be assumed without your external id, so others could use it. "
            f"Its trust policy must require that {condition}",
            _ROLE_FIELD,
        )
    if access == "denied":
        allowed = f"{call.backend.sender_role_arn} when {condition}"
        call.warn([f"The role cannot be assumed yet. Its trust policy must allow {allowed}."])
