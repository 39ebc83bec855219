"""What a failed attempt's answer asks of us, by the rules of the profile or of the vendor."""

from http.client import responses

from msgspec import Struct

from hookline.model.delivery.deliveries import FailureReason
from hookline.model.delivery.schedules import MAX_WAIT, asked_wait
from hookline.model.http import Response
from hookline.model.times import Millis
from hookline.wire.destinations.base import Destination
from hookline.wire.profile import Profile
from hookline.wire.reasons import reason_in


class Failure(Struct, frozen=True):
    final: FailureReason | None = None  # set when trying again cannot help
    asked_wait: Millis = 0
    explanation: str | None = None  # where the status does not explain it
    quote: str = ""  # the vendor's own reason, which may repeat a secret or the payload


def webhook_failure(response: Response, profile: Profile, now: Millis) -> Failure | None:
    """None for a success, which any 2xx is."""
    if response.ok:
        return None
    return Failure(
        final="endpoint_gone" if response.status in profile.retries.disable_on_status else None,
        asked_wait=asked_wait(response.retry_after, now),
    )


def vendor_failure(
    response: Response, vendor: Destination, now: Millis, *, confirmed: bool
) -> Failure | None:
    """None for a success: a 2xx that is `confirmed` as the vendor's own."""
    status, explanation = vendor.status_of(response), None
    if response.ok:
        answered = f"The endpoint answered HTTP {response.status}, but"
        if status != response.status:
            explanation = f"{answered} its body reports HTTP {status} from {vendor.label}."
        elif confirmed:
            return None
        else:
            explanation = f"{answered} not with {vendor.label}'s confirmation. {vendor.unconfirmed_help}"
    elif status in vendor.final_statuses:
        explanation = f"The endpoint answered HTTP {status} {responses.get(status or 0)}."
    if status in vendor.final_statuses:
        explanation = f"{explanation} That refusal is final, so it is not retried."
    throttled_for = vendor.throttled_for(response, now) if status == 429 else 0
    return Failure(
        final="rejected" if status in vendor.final_statuses else None,
        asked_wait=max(min(throttled_for, MAX_WAIT), asked_wait(response.retry_after, now)),
        explanation=explanation,
        quote="" if 300 <= (status or 0) < 400 else reason_in(response.body),
    )
