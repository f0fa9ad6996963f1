"""E-mail and chat. Neither engine nor guard may import this."""

import logging
import re
import sys
from typing import Any

import apprise
import requests

from cellbench.app.engine.telling.failures import NotDelivered, answered, in_words
from cellbench.app.engine.telling.message import Kind

TIMEOUT_S = 30.0
_TYPES = {
    Kind.FINISH: apprise.NotifyType.INFO,
    Kind.WAIT: apprise.NotifyType.WARNING,
    Kind.DISK: apprise.NotifyType.WARNING,
}
# These read markup in what Apprise hands them as plain text.
_READ_MARKUP = ("Discord", "Mattermost")
_MARKUP = re.compile(r"[\\*_~`<|#]|(?<=\])\(")
_SEND = requests.Session.send
# Its lines quote addresses.
_LOG = logging.getLogger("apprise")
_LOG.propagate = False


def describe(url: str) -> str:
    """Words for an address that hold no secret, or none if it cannot be used. Nothing is sent."""
    if (service := _service_at(url)) is None:
        return ""
    # Apprise's own private form of an address shows topics and paths, which are secrets too.
    if url.lower().startswith("mailto"):
        mailboxes = ", ".join(mailbox for _, mailbox in service.targets)
        return f"E-mail to {mailboxes}" if mailboxes else ""
    return str(service.service_name)


def _service_at(url: str) -> Any:
    asset = apprise.AppriseAsset(
        app_id="Cellbench", app_desc="Cellbench", app_url="", image_url_mask="", image_url_logo=""
    )
    return apprise.Apprise.instantiate(url, asset=asset)


def deliver(url: str, kind: Kind, title: str, text: str) -> None:
    """Raises unless the service took it."""
    sender = apprise.Apprise()
    if (service := _service_at(url)) is None or not sender.add(service):
        raise NotDelivered("Apprise cannot use the address")
    # Apprise reports success for an optional service, whatever happened.
    service.optional = False
    if str(service.service_name) in _READ_MARKUP:
        title, text = _without_markup(title), _without_markup(text)
    causes = _watch_for_causes()
    tone = _TYPES.get(kind, apprise.NotifyType.FAILURE)
    if not sender.notify(text, title, notify_type=tone, body_format=apprise.NotifyFormat.TEXT):
        raise NotDelivered(in_words(causes[0]) if causes else "the service did not take it")


def _without_markup(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text).replace("@", "@\N{ZERO WIDTH SPACE}")


def _watch_for_causes() -> list[BaseException]:
    """Apprise says only whether it worked, and its services follow redirects, each in its own
    code. So every request of this process is watched, and a redirect is made an error."""
    causes: list[BaseException] = []

    def send(session: requests.Session, request: Any, **options: Any) -> requests.Response:
        response = _SEND(session, request, **{**options, "allow_redirects": False})
        if response.status_code >= 300:
            causes.append(answered(response.status_code))
        if 300 <= response.status_code < 400:
            raise requests.TooManyRedirects
        return response

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            # It logs while it handles the error.
            if error := sys.exception():
                causes.append(error)

    # Never put back: a delivery that has run out of time may still be under way.
    requests.Session.send = send  # type: ignore[method-assign, assignment]
    _LOG.setLevel(logging.DEBUG)
    _LOG.handlers = [Handler()]
    return causes
