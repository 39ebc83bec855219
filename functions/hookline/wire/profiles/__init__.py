"""The built-in profiles, and the loading of any profile's file."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.saved_text import likely_slip, tidied
from hookline.wire.profile import Profile

BUILT_IN = Path(__file__).parent
SUFFIXES = (".toml", ".json")


def is_profile_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def profile_files(folder: Path) -> list[Path]:
    """Hidden files are left out: macOS and editors keep their own beside the real ones."""
    return [path for path in sorted(folder.iterdir()) if is_profile_file(path) and path.name[0] != "."]


def read_fields(path: Path) -> dict[str, Any]:
    """A profile's file, parsed but not checked."""
    text = tidied(json_text.to_utf8(path.read_bytes()).decode())
    if not text.strip():
        raise Invalid("the file is empty")
    try:
        fields = tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)
    except ValueError as error:
        raise Invalid(f"not valid {path.suffix[1:].upper()}: {error}{likely_slip(text)}") from None
    except RecursionError:
        raise Invalid("is nested too deeply") from None
    if not isinstance(fields, dict):
        raise Invalid("expected an object")
    return fields


def load_profile(path: Path) -> Profile:
    """Reads and checks a profile, which is named after its file. `Invalid` names the file and the field."""
    try:
        if not is_profile_file(path) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", path.stem):
            raise Invalid("the file's name must be letters, digits, - and _, then .toml or .json")
        fields = read_fields(path)
        if fields.setdefault("name", path.stem) != path.stem:
            raise Invalid("a profile is named after its file; rename the file or remove this", "name")
        profile = msgspec.convert(fields, Profile)
        profile.check()
    except OSError as error:
        raise Invalid(f"profile {path}: {error.strerror}") from None
    except ValueError as error:
        raise Invalid(f"profile {path.name}: {str(error).replace('`$.', '`')}") from None
    return profile


class Profiles:
    """A deployment's profiles: the built-in ones, then its own over them. Each is read when first needed."""

    def __init__(self, directory: Path | None = None, default: str = "standard", speed: float = 1) -> None:
        folders = [BUILT_IN, *([directory] if directory and directory.is_dir() else [])]
        self._paths = {path.stem: path for folder in folders for path in profile_files(folder)}
        self._loaded: dict[str, Profile] = {}
        self._speed = speed
        self.default = default

    def __contains__(self, name: str) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[Profile]:
        return map(self.get, self._paths)

    def get(self, name: str | None = None) -> Profile:
        """Raises `KeyError` for a name that the deployment lacks: past `check_name`, that is our fault."""
        name = name or self.default
        if name not in self._loaded:
            profile = load_profile(self._paths[name])
            retries = replace(profile.retries, speed=self._speed)
            retries = replace(retries, waits=retries.at_speed(retries.waits))
            self._loaded[name] = replace(profile, retries=retries)
        return self._loaded[name]

    def or_default(self, name: str | None) -> Profile:
        """For whatever must go on working after a profile has been taken out of the deployment."""
        return self.get(name if name in self._paths else None)

    def check_name(self, name: str, field: str = "profile") -> str:
        if name not in self:
            raise Invalid(f"must be one of {', '.join(sorted(self._paths))}", field)
        return name

    def check(self) -> None:
        self.check_name(self.default, "default_profile")
        list(self)
