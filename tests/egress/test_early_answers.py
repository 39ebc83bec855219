"""Receivers that answer, or close their side, while a large body is still being written."""

import socket
import ssl
import threading
from contextlib import contextmanager
from ipaddress import ip_address

import pytest

from hookline.egress.client import HttpClient
from hookline.egress.dialer import connect_tcp
from hookline.model.http import Request
from tests.egress.servers import END, LOCAL, OK, read_request, serving

BODY = b"x" * 900_000
TOO_LARGE = b"HTTP/1.1 413 Too Large\r\nContent-Length: 7\r\n\r\ntoo big"


@pytest.fixture(params=["http", "https"])
def receiver(request, authority, ca_file):
    """Serves with `talk`, never hangs up by itself, and gives a function that posts to it."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("hooks.test").configure_cert(context)

    def connect(address, port, seconds):
        sock = connect_tcp(address, port, seconds)
        sock.setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, 32_768
        )  # loopback's own would take the whole body
        return sock

    client = HttpClient(lambda host, seconds: [ip_address("127.0.0.1")], connect, ca_file)

    @contextmanager
    def running(talk):
        over = threading.Event()

        def talk_and_stay(sock):
            with context.wrap_socket(sock, server_side=True) if request.param == "https" else sock as opened:
                talk(opened)
                over.wait(30)

        with serving(talk_and_stay) as port:
            url = f"{request.param}://hooks.test:{port}/"
            try:
                yield lambda seconds=20: client.send(Request(url, {}, BODY), LOCAL, seconds)
            finally:
                over.set()

    return running


def saying(*pieces, half_close=False):
    def talk(sock):
        sock.recv(1000)
        for piece in pieces:
            sock.sendall(piece)
        if half_close:
            sock.shutdown(socket.SHUT_WR)

    return talk


@pytest.mark.parametrize(
    ("talk", "status", "body"),
    [
        (saying(TOO_LARGE), 413, b"too big"),
        (saying(*(bytes([each]) for each in TOO_LARGE)), 413, b"too big"),
        (saying(b"HTTP/1.1 100 Continue\r\n\r\n", TOO_LARGE), 413, b"too big"),
        (saying(b"HTTP/1.0 401 No\r\n\r\nwho?", half_close=True), 401, b"who?"),
        (saying(b"HTTP/1.1 308 Moved\r\nLocation: /new\r\n" + END), 308, b""),
        (saying(b"HTTP/1.1 503 Busy\r\n" + END), 503, b""),
    ],
    ids=["413", "byte by byte", "after a 100", "half-closed", "redirect", "503"],
)
def test_a_refusal_counts_though_the_receiver_reads_no_more(receiver, talk, status, body):
    with receiver(talk) as post:
        answers = [post(), post()]  # the second must not follow half a body on the same connection
    assert [(each.status, each.body) for each in answers] == [(status, body)] * 2


def test_a_success_counts_though_the_receiver_reads_no_more(receiver):
    with receiver(saying(OK + END)) as post:
        assert post(seconds=0.5).status == 200


@pytest.mark.parametrize(("first", "last"), [(OK + END, b""), (b"HTTP/1.1 100 Go on\r\n\r\n", OK + END)])
def test_a_receiver_that_answers_first_still_gets_the_whole_body(receiver, first, last):
    whole = threading.Event()

    def talk(sock):
        head = sock.recv(1000)
        sock.sendall(first)
        left = len(BODY) - len(head.partition(b"\r\n\r\n")[2])
        while left and (piece := sock.recv(65536)):
            left -= len(piece)
        if not left:
            whole.set()
        sock.sendall(last)

    with receiver(talk) as post:
        assert post().status == 200 and whole.wait(20)


def test_a_receiver_that_echoes_as_it_reads_is_not_left_waiting(receiver):
    half = threading.Event()

    def talk(sock):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        count = len(sock.recv(1000).partition(b"\r\n\r\n")[2])
        sock.sendall(OK + b"\r\n")
        while count < len(BODY) // 2 and (piece := sock.recv(65536)):
            count += len(piece)
            sock.sendall(piece)
        half.set()
        while sock.recv(65536):
            pass

    with receiver(talk) as post:
        assert post().status == 200 and half.wait(20)


def test_a_receiver_that_closes_its_side_without_a_word_is_not_waited_for(receiver):
    with receiver(saying(half_close=True)) as post:
        assert post().error == "The connection was closed before an answer came."


def test_a_receiver_that_neither_reads_nor_answers_times_out(receiver):
    with receiver(saying(b"HTTP/1.1 100 Continue\r\n\r\n")) as post:
        assert post(seconds=0.3).error.startswith("Timed out")


def test_a_connection_that_was_half_closed_after_its_answer_is_not_used_again(receiver):
    def talk(sock):
        read_request(sock)
        sock.sendall(OK + END)
        sock.shutdown(socket.SHUT_WR)

    with receiver(talk) as post:
        assert [post().status for _ in range(3)] == [200] * 3
