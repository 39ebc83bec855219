"""An HTTP connection to the API, and what its failures mean."""

from urllib.parse import urlsplit

import requests

from hookline.version import __version__

# To connect, and to hear back: API Gateway itself gives up after 30 s.
TIMEOUTS = (10, 35)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def connect(api_url: str, key: str) -> requests.Session:
    """Raises `ValueError` for a URL or a key that cannot be right."""
    url, key = urlsplit(api_url), key.strip()
    if url.scheme not in ("http", "https") or not url.hostname:
        raise ValueError("the API's URL must start with https:// or http://")
    if not (key and key.isascii() and key.isprintable()):
        raise ValueError("the API key is empty, or holds characters that no key has")

    def authorise(request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {key}"
        return request

    http = requests.Session()
    http.auth = authorise  # a plain header would lose to an entry in .netrc
    http.trust_env = url.hostname not in _LOOPBACK  # no proxy can reach local mode
    # As JSON, API Gateway would escape every quote, and a full batch could pass Lambda's 6 MB.
    http.headers.update(
        {"User-Agent": f"hookline-python/{__version__}", "Content-Type": "application/octet-stream"}
    )
    return http


def explain_refusal(response: requests.Response) -> str:
    try:
        return f"{response.json()['message']} (HTTP {response.status_code})"
    except (ValueError, KeyError, TypeError):
        return f"HTTP {response.status_code} {response.reason}, from something other than Hookline's API"


def explain_silence(error: requests.RequestException, api_url: str) -> str:
    """The innermost error is the one in plain words."""
    cause: BaseException = error
    while inner := cause.__cause__ or cause.__context__:
        cause = inner
    return f"no answer from {api_url}: {getattr(cause, 'strerror', None) or cause}"
