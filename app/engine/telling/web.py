"""Plain HTTP, for webhooks and the ping."""

import json
from collections.abc import Mapping
from urllib.parse import urlsplit

from cellbench.estimation.core.errors import InputError

TIMEOUT_S = 5.0


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def check_url(url: str, noun: str) -> None:
    if not is_web_address(url):
        raise InputError(f"The {noun} must be an http:// or https:// address.")


def call(url: str, fields: Mapping[str, object] | None = None) -> None:
    """A POST of the fields, or else a GET. It raises unless the address itself says 2xx."""
    from urllib import request

    from cellbench.app.engine.telling.failures import answered

    # Without the handler that follows redirects.
    opener = request.OpenerDirector()
    for handler in (request.ProxyHandler(), request.HTTPHandler(), request.HTTPSHandler()):
        opener.add_handler(handler)
    body = None if fields is None else json.dumps(fields).encode()
    headers = {"Content-Type": "application/json"} if body else {}
    with opener.open(request.Request(url, body, headers), timeout=TIMEOUT_S) as response:
        if not 200 <= response.status < 300:
            raise answered(response.status)
