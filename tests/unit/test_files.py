"""Each kind of file that is read gives the same result however it was saved."""

import json
import ssl
import tomllib
from pathlib import Path

import pytest
import trustme

from hookline.client.profiles import resolve_profile
from hookline.model.api_documents.parsing import parse_document
from hookline.model.errors import Invalid
from hookline.wire.profiles import Profiles, load_profile
from hookline_cli.local.options import LocalOptions
from hookline_cli.terminal.arguments import json_value
from hookline_cli.terminal.event_files import read_entries

EXAMPLES = Path(__file__).parents[2] / "examples"
STRIPE = EXAMPLES / "profiles" / "stripe.toml"
TOML = STRIPE.read_text("utf-8")

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "end mark": lambda text: text.encode() + b"\x1a",
    "fence": lambda text: f"```text\n{text}\n```\n".encode(),
}
READERS = {
    "profiles/stripe.toml": load_profile,
    "catalogue/openapi.yaml": lambda path: parse_document(path.read_bytes()),
    "events/orders.jsonl": lambda path: [each.text for each in read_entries("", path.read_bytes())],
    "events/order.json": lambda path: json.loads(bytes(json_value(f"@{path}", "--data"))),
}


def bundled(**options):
    """Imported here, since the CDK takes seconds to load."""
    from hookline_cdk.deployment_files import deployment_files
    from hookline_cdk.options import Options

    return deployment_files(Options(**options))


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", READERS)
def test_a_file_as_it_is_saved_or_pasted(tmp_path, name, way):
    original, copy = EXAMPLES / name, tmp_path / Path(name).name
    copy.write_bytes(SAVED[way](original.read_text("utf-8")))
    assert READERS[name](copy) == READERS[name](original)


@pytest.mark.parametrize("name", ["stripe.TOML", "stripe.Toml", "stripe.JSON"])
def test_a_profiles_extension_in_any_case(tmp_path, name):
    path = tmp_path / name
    path.write_text(json.dumps(tomllib.loads(TOML)) if "JSON" in name else TOML, "utf-8")
    (tmp_path / f"._{name}").write_bytes(b"\0\5\x16\7")
    assert load_profile(path) == load_profile(STRIPE) == Profiles(tmp_path).get("stripe")
    assert resolve_profile(path).signature == load_profile(STRIPE).signature
    assert LocalOptions(profile=name).construct_options()["default_profile"] == "stripe"
    for given in (path, tmp_path):
        assert list(bundled(profiles=[str(given)], default_profile="stripe")) == [f"profiles/{name}"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "", "is empty"),
        ("a.toml", "\ndescription =\xa0'a'", "line 2 has a no-break space"),
        ("a.toml", "description = \u201ca\u201d", "line 1 has curly quotation marks"),
        ("a.json", "// ours\n{}", "line 1 has a comment"),
        ("a.json", "[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_a_profile_that_cannot_be_read_is_refused_with_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(Invalid, match=cause):
        load_profile(tmp_path / name)


def test_every_authority_in_a_ca_file_is_trusted_however_it_was_saved(tmp_path):
    one, other = (trustme.CA().cert_pem.bytes().decode() for _ in range(2))
    files = {SAVED[way](one + other): 2 for way in SAVED}
    files[SAVED["bom"](one) + SAVED["bom"](other)] = 2
    files[ssl.PEM_cert_to_DER_cert(one)] = 1
    for content, count in files.items():
        (path := tmp_path / "ca.CRT").write_bytes(content)
        path.write_bytes(bundled(ca_file=str(path))["ca.pem"])
        assert ssl.create_default_context(cafile=path).cert_store_stats()["x509"] == count
