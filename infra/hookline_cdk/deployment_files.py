"""The deployment's own files, read and checked at synthesis: profiles, CA certificates and a logo."""

import re
import ssl
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from hookline.model.errors import Invalid
from hookline.model.event.json_text import encoding_of
from hookline.wire.profiles import Profiles, is_profile_file, profile_files
from hookline_cdk.options import InvalidOptions, Options

LOGO_SUFFIXES = (".svg", ".png", ".jpg", ".webp")
MAX_LOGO_BYTES = 1024 * 1024  # it is served by the API function, whose responses are capped


def deployment_files(options: Options) -> dict[str, bytes]:
    """The contents of the bundle's `deployment/` folder, by relative path."""
    files = _profiles(options)
    if options.ca_file:
        files["ca.pem"] = _certificates(Path(options.ca_file))
    if options.portal.logo:
        files |= _logo(Path(options.portal.logo))
    return files


def write_files(files: Mapping[str, bytes], directory: Path) -> None:
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)


def _profiles(options: Options) -> dict[str, bytes]:
    paths: dict[str, Path] = {}
    for path in _profile_paths(options.profiles):
        if paths.setdefault(path.stem, path).resolve() != path.resolve():
            raise InvalidOptions(f"`profiles`: {paths[path.stem]} and {path} both define {path.stem!r}")
    files = {f"profiles/{path.name}": _read("profiles", path) for path in paths.values()}

    with tempfile.TemporaryDirectory() as scratch:
        write_files(files, Path(scratch))
        try:
            Profiles(Path(scratch, "profiles") if files else None, options.default_profile).check()
        except Invalid as error:
            raise InvalidOptions(str(error)) from None
    return files


def _profile_paths(given: list[str]) -> Iterator[Path]:
    for path in map(Path, given):
        found = profile_files(path) if path.is_dir() else list(filter(is_profile_file, [path]))
        if not found:
            raise InvalidOptions(f"`profiles`: {path} is not a .toml or .json file, or a folder holding one")
        yield from found


def _certificates(path: Path) -> bytes:
    """As plain PEM. OpenSSL would pass over a certificate that has a byte-order mark before it."""
    content = _read("ca_file", path)
    text = content.decode(encoding_of(content), "replace").replace("\ufeff", "")
    if "PRIVATE KEY" in text:
        raise InvalidOptions(f"`ca_file`: {path} holds a private key; give the certificates alone")
    pem = re.sub(r"\r\n?", "\n", text) if "-----BEGIN" in text else ssl.DER_cert_to_PEM_cert(content)
    with tempfile.TemporaryDirectory() as scratch:
        write_files({"ca.pem": pem.encode()}, Path(scratch))
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(Path(scratch, "ca.pem"))
        except ssl.SSLError:
            raise InvalidOptions(
                f"`ca_file`: {path} holds no certificate in PEM or DER form; convert a bundle with "
                "`openssl pkcs7 -print_certs` or `openssl pkcs12 -nokeys`"
            ) from None
    return pem.encode()


def _logo(path: Path) -> dict[str, bytes]:
    suffix = path.suffix.lower().replace(".jpeg", ".jpg")
    if suffix not in LOGO_SUFFIXES:
        raise InvalidOptions(f"`portal.logo`: {path} must be one of {', '.join(LOGO_SUFFIXES)}")
    content = _read("portal.logo", path)
    if len(content) > MAX_LOGO_BYTES:
        raise InvalidOptions(f"`portal.logo`: {path} is over 1 MiB")
    return {f"logo{suffix}": content}


def _read(option: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidOptions(f"`{option}`: cannot read {path}: {error.strerror}") from None
