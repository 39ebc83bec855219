"""Odd host names are taken as curl takes them, and the guard judges what they lead to."""

import ssl
from ipaddress import ip_address

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from hookline.egress.client import HttpClient
from hookline.egress.guard import Guard
from hookline.egress.urls import parse_url
from hookline.model.errors import InvalidUrl
from hookline.model.http import ClientTls, Request
from hookline.model.url_policy import UrlPolicy
from hookline.wire.headers import basic_auth
from tests.egress.servers import END, LOCAL, OK, loopback_client, read_request, serving


@pytest.fixture(scope="module")
def client(ca_file):
    return loopback_client(ca_file)


@pytest.fixture
def ask(client, tmp_path):
    def ask(host, name, authority, *, common_name=False, tls=None):
        """The certificate is made by hand, since trustme refuses a name with an underscore."""
        sample = authority.issue_cert("sample.test")
        model = x509.load_pem_x509_certificate(sample.cert_chain_pems[0].bytes())
        subject = x509.Name.from_rfc4514_string(f"CN={name if common_name else 'a server'}")
        times = model.not_valid_before_utc, model.not_valid_after_utc
        builder = x509.CertificateBuilder(model.issuer, subject, model.public_key(), 1, *times)
        if not common_name:
            builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
        signer = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
        certificate = builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        (tmp_path / "server.pem").write_bytes(sample.private_key_pem.bytes() + certificate)
        context, requests = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
        context.load_cert_chain(tmp_path / "server.pem")

        def talk(sock):
            with context.wrap_socket(sock, server_side=True) as secured:
                requests.append(read_request(secured))
                secured.sendall(OK + END)

        with serving(talk) as port:
            response = client.send(Request(f"https://{host}:{port}/", {}, b"{}", tls=tls), LOCAL, 20)
        assert len(requests) == response.ok
        return response.error

    return ask


@pytest.mark.parametrize(
    ("host", "name", "fits"),
    [
        ("my_app.example.test", "*.example.test", True),
        ("_app.example.test.", "*.EXAMPLE.test", True),
        ("app.my_zone.test", "*.my_zone.test", True),
        ("my_app.example.test", "my_app.example.test", True),
        ("-app-.example.test", "*.example.test", True),
        ("bücher.example.test", "*.example.test", True),
        ("my_app.example.test", "*.other.test", False),
        ("my_app.example.test", "my-app.example.test", False),
        ("my_app.example.test", "my_*.example.test", False),
        ("my_app.eu.example.test", "*.example.test", False),
        ("my_app.test", "*.test", False),
    ],
)
@pytest.mark.parametrize("common_name", [False, True])
def test_a_certificate_fits_the_names_that_it_fits_for_curl(ask, authority, host, name, fits, common_name):
    error = ask(host, name, authority, common_name=common_name)
    assert error is None if fits else "is for another host name" in error


def test_an_underscore_spares_no_other_check(ask):
    stranger = trustme.CA()
    trusting = ClientTls(authorities=stranger.cert_pem.bytes().decode())
    assert "unknown certificate authority" in ask("my_app.example.test", "*.example.test", stranger)
    assert ask("my_app.example.test", "*.example.test", stranger, tls=trusting) is None
    for host in ("my_app.example.test", "app.example.test"):
        assert "another host name" in ask(host, "*.other.test", stranger, tls=trusting)


def test_an_address_in_the_common_name_alone_is_explained(ask, authority):
    assert "subject alternative names" in ask("127.0.0.1", "127.0.0.1", authority, common_name=True)


@pytest.mark.parametrize(
    ("written", "host"),
    [
        ("my_app.bücher.test", "my_app.xn--bcher-kva.test"),
        ("my_bücher.test", "xn--my_bcher-95a.test"),
        ("☃.test", "xn--n3h.test"),
        ("%68ooks.test", "hooks.test"),
        ("B%C3%9Ccher.test", "xn--bcher-kva.test"),
        ("\uff21\uff22\u3002test", "ab.test"),
        ("a.test.:", "a.test"),
    ],
)
def test_a_host_is_spelt_as_curl_spells_it(written, host):
    assert parse_url(f"https://{written}/").host == host


@pytest.mark.parametrize(
    "written",
    [
        "%31%32%37.0.0.1",
        "%3a%3a1",
        "a.test%2f.b.test",
        "a%40b.test",
        "a%0d%0a.test",
        "a%ff.test",
        "a\u200db.test",
    ],
)
def test_escapes_hide_neither_an_address_nor_a_delimiter(written):
    with pytest.raises(InvalidUrl):
        parse_url(f"https://{written}/")


@pytest.mark.parametrize("host", ["my_app.example.test", "☃.test", "%6cocalhost", "\uff11\uff10.0.0.1"])
def test_the_guard_refuses_an_odd_name_that_leads_inside(host):
    dialled = []
    client = HttpClient(lambda host, seconds: [ip_address("10.0.0.1")], lambda *call: dialled.append(call))
    response = client.send(Request(f"https://{host}/", {}), Guard(UrlPolicy()), 5)
    assert response.error.startswith("Not sent") and not dialled


def test_a_password_in_a_url_keeps_bytes_that_are_not_utf8():
    assert basic_auth(*parse_url("https://me:caf%E9@a.test/").credentials) == "Basic bWU6Y2Fm6Q=="
