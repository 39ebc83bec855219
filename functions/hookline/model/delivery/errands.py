"""What the API asks the sender to do while it waits, and what it hears back."""

from typing import Literal

from msgspec import Struct

from hookline.model.delivery.attempts import Attempt
from hookline.model.event.events import Event

SEND_TEST = "probe"  # as sent
CHECK_ROLE = "role_check"
READ_BACK = "read_back"


class SendTest(Struct, frozen=True):
    owner: str
    subscription_id: str
    event: Event


class SentTest(Struct, frozen=True):
    delivery_id: str
    attempt: Attempt
    skipped: bool = False  # by its script; `attempt` only says so, and is not in the history


class RoleCheck(Struct, frozen=True):
    role_arn: str
    external_id: str


# An open role can be assumed without the tenant's external id.
RoleAccess = Literal["granted", "denied", "open"]
