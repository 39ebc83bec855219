"""Whatever `openssl` writes is read, or refused with the command that converts it."""

import random
import re
import shlex
import shutil
import ssl
import subprocess
import time
from base64 import b64decode, b64encode

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from hookline.api.subscriptions.credentials.certificates import changed_tls
from hookline.api.subscriptions.credentials.inputs import TlsInput
from hookline.api.subscriptions.credentials.request import TlsRequest
from hookline.model.errors import Invalid
from hookline.wire import der
from hookline_cli.terminal.arguments import pem_from
from tests.reach.servers import demanding_receiver, pem, tls_of

pytestmark = pytest.mark.filterwarnings("ignore:PKCS#7 certificates could not be parsed as DER")
needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
SIGN = "x509 -req -in {}.csr -CA ca.crt -CAkey ca.key -days 3650 -set_serial"
PASSWORD = "pass:password"


class Folder:
    def __init__(self, path):
        self.path = path

    def run(self, command, stdin=b""):
        done = subprocess.run(
            ["openssl", *shlex.split(command)], cwd=self.path, input=stdin, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def given(self, *commands):
        """The output, as `hookline` sends a file that holds it."""
        (self.path / "given").write_bytes(b"".join(map(self.run, commands)))
        return pem_from(str(self.path / "given"))

    def issue(self, name, making_key):
        (self.path / f"{name}.key").write_bytes(self.run(making_key))
        self.run(f"req -new -key {name}.key -subj /CN={name} -out {name}.csr")
        self.run(f"{SIGN.format(name)} 1 -out {name}.crt")


@pytest.fixture(scope="module")
def openssl(tmp_path_factory, private_authority):
    folder = Folder(tmp_path_factory.mktemp("openssl"))
    private_authority.cert_pem.write_to_path(folder.path / "ca.crt")
    private_authority.private_key_pem.write_to_path(folder.path / "ca.key")
    folder.issue("rsa", "genrsa 2048")
    folder.issue("ec", "ecparam -name prime256v1 -genkey")
    return folder


@pytest.fixture(scope="module")
def server(private_authority):
    with demanding_receiver(private_authority) as running:
        yield running


@pytest.fixture
def tenant(world):
    world.clock.time = max(world.clock.now(), round(time.time() * 1000))  # openssl dates by the real clock
    return world.tenant()


def refusal(tenant, **tls):
    answer = tenant.key().request("POST", "/v1/webhooks", {"url": "https://mutual.test/", "tls": tls})
    assert answer.status == 400
    return answer.json["details"][0]["message"]


@needs_openssl
@pytest.mark.parametrize(
    ("certificate", "key"),
    [
        (["x509 -in rsa.crt -text"], "rsa -in rsa.key -traditional -text"),
        (["x509 -in rsa.crt -outform DER"], "rsa -in rsa.key -traditional -outform DER"),
        (
            ["x509 -in rsa.crt -trustout -addtrust clientAuth"],
            "pkcs8 -topk8 -nocrypt -in rsa.key -outform DER",
        ),
        (["x509 -in ec.crt -trustout -setalias me -outform DER"], "ec -in ec.key -outform DER"),
        (["x509 -in ca.crt -outform DER", "x509 -in ec.crt -outform DER"], "ec -in ec.key -no_public"),
        (["crl2pkcs7 -nocrl -certfile ca.crt -certfile ec.crt"], "ec -in ec.key -conv_form compressed"),
        (["crl2pkcs7 -nocrl -certfile ec.crt -outform DER"], "ec -in ec.key -param_enc explicit"),
        (["cms -sign -signer ec.crt -inkey ec.key -outform PEM"], "pkey -in ec.key -text"),
        (["ecparam -name prime256v1", "ec -in ec.key", "req -in ec.csr", "x509 -in ec.crt -pubkey"], None),
        (["pkey -in ec.key -outform DER", "x509 -in ec.crt -outform DER"], None),
    ],
    ids=lambda value: " + ".join(value) if isinstance(value, list) else None,
)
def test_a_form_that_is_read_gets_through_the_handshake(tenant, server, openssl, certificate, key):
    tls = {"client_certificate": openssl.given(*certificate), "client_key": key and openssl.given(key)}
    same_form = certificate[0].startswith(("x509", "crl2pkcs7"))
    tls["ca_certificate"] = openssl.given(
        re.sub(r"\w+\.crt", "ca.crt", certificate[0]) if same_form else "x509 -in ca.crt"
    )
    assert tenant.subscribe(server.endpoint().url, tls=tls).post("test").get("error_message") is None


@needs_openssl
@pytest.mark.parametrize("algorithm", ["RSA-PSS", "ED25519", "EC -pkeyopt ec_paramgen_curve:P-521"])
def test_each_kind_of_key_gets_through_the_handshake(tenant, server, openssl, algorithm):
    openssl.issue("kind", f"genpkey -algorithm {algorithm}")
    both = openssl.given("x509 -in kind.crt", "pkey -in kind.key")
    tls = {"client_certificate": both, "ca_certificate": openssl.given("x509 -in ca.crt")}
    assert tenant.subscribe(server.endpoint().url, tls=tls).post("test").get("error_message") is None


@needs_openssl
def test_a_name_in_latin_1_is_read(tenant, openssl):
    (openssl.path / "old.cnf").write_text("[req]\ndistinguished_name = name\nstring_mask = default\n[name]\n")
    certificate = openssl.given("req -x509 -key ec.key -config old.cnf -utf8 -subj /O=Café/CN=old")
    tls = {"client_certificate": certificate + openssl.given("x509 -in ca.crt", "pkey -in ec.key")}
    shown = tenant.subscribe("https://a.test/", tls=tls).read()["tls"]
    assert shown["client_certificate"]["subject"] == "CN=old,O=Café"


@needs_openssl
def test_an_ed448_key_is_read(tenant, openssl):
    openssl.issue("ed448", "genpkey -algorithm ED448")
    tls = {"client_certificate": openssl.given("pkey -in ed448.key", "x509 -in ed448.crt")}
    assert tenant.subscribe("https://a.test/", tls=tls).read()["tls"]["client_key"]


@needs_openssl
@pytest.mark.parametrize(
    ("writing", "password"),
    [
        (f"pkcs12 -export -in ec.crt -inkey ec.key -certfile ca.crt -passout {PASSWORD}", True),
        (f"pkcs12 -export -in ec.crt -inkey ec.key -nomac -certpbe NONE -passout {PASSWORD}", True),
        (f"pkcs8 -topk8 -in ec.key -passout {PASSWORD}", True),
        (f"pkcs8 -topk8 -in ec.key -outform DER -passout {PASSWORD}", True),
        (f"ec -in ec.key -aes128 -passout {PASSWORD}", True),
        ("nseq -toseq -in ec.crt", False),
    ],
)
def test_the_command_that_a_refusal_gives_converts_the_file(tenant, openssl, writing, password):
    content = openssl.run(writing)
    (openssl.path / "FILE").write_bytes(content)
    said = refusal(tenant, client_certificate=openssl.given(writing))
    command = re.search("`openssl (.*?)`", said)[1].replace("KEY", "FILE")
    converted = openssl.given(f"{command} -passin {PASSWORD}" if password else command)
    other = openssl.given("x509 -in ec.crt" if "PRIVATE" in converted else "pkey -in ec.key")
    subscription = tenant.subscribe(
        "https://a.test/", tls={"client_certificate": converted, "client_key": other}
    )
    assert subscription.read()["tls"]["client_certificate"]["subject"] == "CN=ec"


@needs_openssl
@pytest.mark.parametrize(
    ("writing", "said"),
    [
        ("req -in ec.csr", "openssl x509 -req"),
        ("req -in ec.csr -newhdr", "openssl x509 -req"),
        ("req -in ec.csr -outform DER", "openssl x509"),
        ("pkey -in ec.key -pubout", "holds a PUBLIC KEY"),
        ("rsa -in rsa.key -RSAPublicKey_out", "holds a RSA PUBLIC KEY"),
        ("ecparam -name prime256v1", "openssl pkey"),
        ("x509 -in ec.crt -text -noout", "openssl x509"),
        ("rsa -in rsa.key -outform MSBLOB", "openssl pkey"),
        ("genrsa 1024", "openssl genpkey"),
        ("genrsa -primes 3 2048", "more than two primes"),
        ("genpkey -algorithm X25519", "openssl genpkey"),
        ("genpkey -algorithm DH -pkeyopt group:ffdhe2048", "openssl genpkey"),
        ("dsaparam -genkey -noout 1024", "openssl genpkey"),
        ("ecparam -name secp112r1 -genkey", "openssl genpkey"),
    ],
)
def test_what_cannot_serve_is_refused_with_the_way_on(tenant, openssl, writing, said):
    given = {"client_certificate": openssl.given("x509 -in ec.crt"), "client_key": openssl.given(writing)}
    assert said in refusal(tenant, **given)


def armoured(label, content):
    return f"-----BEGIN {label}-----\n{b64encode(content).decode()}\n-----END {label}-----\n"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("key_type", [trustme.KeyType.ECDSA, trustme.KeyType.RSA])
@pytest.mark.parametrize("field", ["client_certificate", "client_key", "ca_certificate"])
def test_a_change_to_any_byte_is_refused_by_name_or_harmless(world, private_authority, key_type, field):
    sample = tls_of(private_authority.issue_cert("a.test", common_name="a", key_type=key_type))
    label, body = re.match(
        r"-----BEGIN (.*?)-----(.*?)-----", sample.get(field) or sample["client_certificate"], re.S
    ).groups()
    content, chance, refused = b64decode(body), random.Random(25), 0
    others = sample if field in sample else {}
    for place, byte in enumerate(content):
        for other in {byte ^ 1, chance.choice([0, 3, 0x1E, 0x30, 0x80, 0xFF, chance.randrange(256)])}:
            damaged = armoured(label, content[:place] + bytes([other]) + content[place + 1 :])
            try:
                changed_tls(
                    TlsRequest(None, None, None), TlsInput(**others | {field: damaged}), world.clock.now()
                )
            except Invalid as error:
                refused += error.field.startswith("tls.")
    assert refused > len(content) // 4


def test_a_name_with_another_tag_is_a_400(tenant, private_authority):
    content = ssl.PEM_cert_to_DER_cert(pem(private_authority.cert_pem))
    place = content.rindex(b"\x06\x03\x55\x04\x0a") + 5  # the tag of the subject's organisation
    for tag in (b"\x03", b"\x01", b"\x41"):
        damaged = armoured("CERTIFICATE", content[:place] + tag + content[place + 1 :])
        assert "damaged" in refusal(tenant, ca_certificate=damaged)


def encoded(tag, content):
    size = len(content)
    length = size.to_bytes((size.bit_length() + 7) // 8)
    return bytes([tag]) + (bytes([size]) if size < 128 else bytes([0x80 + len(length)]) + length) + content


def sequence(*numbers):
    parts = (encoded(der.INTEGER, each.to_bytes(each.bit_length() // 8 + 1)) for each in numbers)
    return encoded(der.SEQUENCE, b"".join(parts))


PRIME, MODULUS = 2**9689 - 1, 2**2047 + 1


@pytest.mark.parametrize(
    ("label", "content"),
    [
        ("RSA PRIVATE KEY", sequence(0, MODULUS, 65537, 3, PRIME, 3, 3, 3, 3)),
        ("RSA PRIVATE KEY", sequence(0, MODULUS, 65537, 3, PRIME, PRIME, 3, 3, 3)),
        ("RSA PRIVATE KEY", sequence(0, 3 * (2**3217 - 1), 65537, PRIME, 2**3217 - 1, 3, PRIME, 3, 3)),
        ("DSA PRIVATE KEY", sequence(0, PRIME, PRIME, 3, 3, PRIME)),
    ],
    ids=["p", "p and q", "exponents", "DSA"],
)
def test_a_crafted_key_is_refused_without_the_librarys_costly_checks(monkeypatch, tenant, label, content):
    load, loaded = serialization.load_der_private_key, []

    def noting(text, password, **options):
        loaded.append(options)
        return load(text, password, **options)

    monkeypatch.setattr(serialization, "load_der_private_key", noting)
    assert "openssl" in refusal(tenant, client_key=armoured(label, content))
    assert loaded == ([{"unsafe_skip_rsa_key_validation": True}] if "RSA" in label else [])
