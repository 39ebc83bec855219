"""What the deployment says about itself."""

from typing import Any, Literal

from hookline.api.auth import Access
from hookline.api.call import Call
from hookline.api.http.paging import Listing, PageQuery, Pager
from hookline.api.http.routing import Routes
from hookline.api.http.views import View, plain
from hookline.api.subscriptions.aws_roles import AwsPolicies, external_id_of, policies_for
from hookline.aws.dynamodb.ranges import Span
from hookline.model.ids import SYSTEM_TENANT
from hookline.model.tenants import Ordering
from hookline.version import __version__
from hookline.wire import destinations, envelope
from hookline.wire.aws_targets import AWS_TYPES, aws_target
from hookline.wire.destinations.base import JITTER, Setting
from hookline.wire.profile import Defaults, Profile, Signature

route = Routes("Deployment")


class Status(View):
    status: Literal["ok"]
    version: str


class ProfileView(View, kw_only=True):
    """Templates hold placeholders, such as `{event_id}`."""

    name: str
    description: str
    default: bool
    body: dict[str, Any] | str
    headers: dict[str, str]
    defaults: Defaults
    defaults_by_type: dict[str, Defaults]
    signature: Signature
    retry_schedule: tuple[int, ...]
    retry_jitter: float
    honours_retry_after: bool
    circuit_breaker: bool
    timeout_seconds: float
    disable_after_failures: int | None = None
    disable_after_seconds: int | None = None
    ordering: Ordering
    test_event_type: str


class ProfileList(Listing, kw_only=True):
    profiles: list[ProfileView]


class SettingView(View):
    name: str
    label: str
    help: str
    required: bool
    secret: bool
    choices: tuple[str, ...]


class DestinationView(View, kw_only=True):
    type: str
    label: str
    settings: list[SettingView]
    url_required: bool
    url_secret: bool
    url_help: str
    rate_limit_per_second: float | None = None
    retry_schedule: tuple[int, ...]
    retry_jitter: float
    replaced_by_oauth2: tuple[str, ...] | None = None  # present if it takes `auth`
    # For a service in the customer's own AWS account.
    aws: bool | None = None
    external_id: str | None = None
    aws_policies: AwsPolicies | None = None


class DestinationList(Listing, kw_only=True):
    destinations: list[DestinationView]


class EgressIps(View):
    """Empty unless the deployment has fixed addresses."""

    egress_ips: tuple[str, ...]


@route("GET /health", Access.PUBLIC)
def get_health(call: Call) -> Status:
    """Say that the API is up."""
    return Status("ok", __version__)


@route("GET /v1/profiles", Access.ANY_KEY, takes_tenant=True)
def list_profiles(call: Call, query: PageQuery) -> ProfileList:
    """List the profiles by name, marking the one that a new subscription would get."""
    profiles, pager = call.services.profiles, Pager(query, "profiles")
    default = call.context(call.tenant_id).profile.name if call.tenant_id else profiles.default
    span = pager.within(Span(descending=False))
    page = pager.page(
        (each.name, each) for each in sorted(profiles, key=lambda each: each.name) if each.name in span
    )
    return ProfileList(profiles=[_profile_view(each, default) for each in page.items], **page.more)


@route("GET /v1/destinations", Access.ANY_KEY, takes_tenant=True)
def list_destinations(call: Call) -> DestinationList:
    """List the vendors and AWS services that a subscription can send to, with their settings."""
    retries = call.services.profiles.get().retries
    views = [
        DestinationView(
            type=each.type,
            label=each.label,
            settings=list(map(_setting_view, each.settings)),
            url_required=each.default_url is None,
            url_secret=each.secret_url,
            url_help=each.url_help,
            rate_limit_per_second=each.rate_limit_per_second,
            retry_schedule=retries.at_speed(each.waits),
            retry_jitter=JITTER,
            replaced_by_oauth2=each.replaced_by_oauth2 or None,
        )
        for each in map(destinations.destination, destinations.TYPES)
    ]
    return DestinationList(destinations=views + _aws_views(call), has_more=False)


@route("GET /v1/egress-ips", Access.ANY_KEY)
def list_egress_ips(call: Call) -> EgressIps:
    """List the addresses that webhooks come from."""
    return EgressIps(call.backend.egress_ips)


def _aws_views(call: Call) -> list[DestinationView]:
    if call.backend.sender_role_arn is None:
        return []
    retries, own_id = (
        call.services.profiles.get().retries,
        external_id_of(call, call.tenant_id or SYSTEM_TENANT),
    )
    return [
        DestinationView(
            type=each.type,
            label=each.label,
            settings=list(map(_setting_view, each.settings)),
            url_required=False,
            url_secret=False,
            url_help="",
            retry_schedule=retries.waits,
            retry_jitter=retries.jitter,
            aws=True,
            external_id=own_id,
            aws_policies=policies_for(call, each.type, {"external_id": own_id}) if own_id else None,
        )
        for each in map(aws_target, AWS_TYPES)
    ]


def _setting_view(each: Setting) -> SettingView:
    return SettingView(each.name, each.label, each.help, each.required, each.secret, each.choices)


def _profile_view(profile: Profile, default: str) -> ProfileView:
    retries = profile.retries
    return ProfileView(
        name=profile.name,
        description=profile.description,
        default=profile.name == default,
        body=profile.body,
        headers={
            "Content-Type": profile.content_type,
            "User-Agent": envelope.user_agent(profile),
            **profile.headers,
        },
        defaults=profile.defaults,
        defaults_by_type=profile.defaults_by_type,
        signature=profile.signature,
        retry_schedule=retries.waits,
        retry_jitter=retries.jitter,
        honours_retry_after=retries.honour_retry_after or retries.circuit_breaker,
        circuit_breaker=retries.circuit_breaker,
        timeout_seconds=plain(retries.timeout_seconds),
        disable_after_failures=retries.disable_after_failures or None,
        disable_after_seconds=retries.disable_after_seconds or None,
        ordering=profile.ordering,
        test_event_type=profile.test.event_type,
    )
