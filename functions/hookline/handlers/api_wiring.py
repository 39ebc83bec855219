"""Builds the API's parts from the settings."""

from pathlib import Path

from hookline.api.backend import Backend
from hookline.aws.admin_key import AdminKey
from hookline.aws.functions import Function
from hookline.aws.vault import Vault
from hookline.egress.resolver import with_hosts
from hookline.handlers.lifecycle_wiring import build_lifecycle
from hookline.handlers.settings import DEPLOYMENT_FILES, listed
from hookline.handlers.wiring import Wired
from hookline.portal.branding import Branding


def build_backend(wired: Wired, files: Path = DEPLOYMENT_FILES) -> Backend:
    settings, clients, services = wired
    return Backend(
        services=services,
        vault=services.store.open(lambda table, _: Vault(clients, settings.key_arn, table)),
        admin_key=AdminKey(clients, settings.admin_secret_id, services.clock),
        ask_sender=Function(clients, settings.sender_function),
        resolver=with_hosts(settings.host_addresses()),
        branding=Branding(
            name=settings.portal_name,
            accent=settings.portal_accent,
            logo=next(files.glob("logo.*"), None),
            frame_origins=tuple(listed(settings.portal_frame_origins)),
        ),
        max_subscriptions=settings.max_subscriptions,
        egress_ips=tuple(listed(settings.egress_ips)),
        sender_role_arn=settings.sender_role_arn or None,
        public_url=settings.public_url or None,
        unsafe_allow_loopback=settings.local,
        lifecycle=build_lifecycle(wired),
    )
