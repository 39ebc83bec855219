"""What can be chosen about a local stack."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hookline_cli.local.errors import LocalError

# The emulator has no NAT gateway and no public DNS.
NEEDS_AWS = ("managed_vpc", "domain")
# It starts a process for each batch in progress, so AWS's caps would swamp one machine.
CONCURRENCY = {"ingest": 4, "deliveries": 10, "retries": 5, "slow_deliveries": 5}


@dataclass(frozen=True, kw_only=True)
class LocalOptions:
    port: int | None = None  # by default, a free one
    profile: str | Path = "standard"  # the default profile: a name, or a file
    extra_profiles: Sequence[str | Path] = ()
    speed: float = 1  # divides the waits between attempts
    ca_file: str | Path | None = None  # more CA certificates to trust in receivers
    hosts: Mapping[str, str] = field(default_factory=dict)  # asked before DNS; a name may hold `*`
    options: Mapping[str, Any] = field(default_factory=dict)  # the construct's, as in cdk.json

    def __post_init__(self) -> None:
        if not (math.isfinite(self.speed) and self.speed > 0):
            raise LocalError(f"The speed must be a number above 0, not {self.speed}.")
        for name in NEEDS_AWS:
            if self.options.get(name) is not None:
                raise LocalError(f"The option `{name}` needs a real AWS account.")

    def construct_options(self) -> dict[str, Any]:
        """`options`, with the shorthands above folded in."""
        options = dict(self.options)
        if isinstance(caps := options.get("concurrency", {}), Mapping):
            options["concurrency"] = {**CONCURRENCY, **caps}
        files = list(_as_list(self.extra_profiles))
        profile = Path(self.profile)
        if profile.suffix.lower() in (".toml", ".json") or len(profile.parts) > 1:
            files.append(profile)
            options["default_profile"] = profile.stem
        elif self.profile != "standard":
            options["default_profile"] = str(self.profile)
        named = _as_list(options.get("profiles", []))
        # Anything but a list is left for the construct to refuse by name.
        if isinstance(named, list | tuple) and (named or files):
            options["profiles"] = [*named, *map(str, files)]
        if self.ca_file:
            options["ca_file"] = str(self.ca_file)
        return options


def _as_list(paths: Any) -> Any:
    """A lone path would otherwise be read as a sequence of letters."""
    return [str(paths)] if isinstance(paths, str | Path) else paths
