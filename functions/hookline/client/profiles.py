"""Profiles as a receiver needs them."""

import os
from functools import cache
from pathlib import Path

import msgspec

from hookline.wire.profile import Profile
from hookline.wire.profiles import BUILT_IN, is_profile_file, read_fields

ProfileLike = str | os.PathLike[str] | Profile


def resolve_profile(profile: ProfileLike) -> Profile:
    """A built-in profile by name, or any by its file, which is read once. Raises `ValueError`."""
    return profile if isinstance(profile, Profile) else _load(os.fspath(profile))


@cache
def _load(name: str) -> Profile:
    built_in = {path.stem: path for path in BUILT_IN.glob("*.toml")}
    path = built_in.get(name, Path(name))
    if not is_profile_file(path):
        raise ValueError(
            f"the profile must be one of {', '.join(sorted(built_in))}, or a .toml or .json file"
        )
    try:
        # The catalogue has no bearing on signatures, and checking its schemas would need jsonschema.
        profile = msgspec.convert(read_fields(path) | {"name": path.stem, "event_types": {}}, Profile)
        profile.check()
    except OSError as error:
        raise ValueError(f"profile {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"profile {path}: {error}") from None
    return profile
