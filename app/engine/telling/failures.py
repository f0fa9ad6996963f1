"""Why something was not delivered, in words that cannot hold its address."""

import smtplib
import ssl
import threading
from collections.abc import Callable, Iterator


class NotDelivered(Exception):
    """Its text is safe to show."""


def attempt(deliver: Callable[[], None], within_s: float) -> str:
    """Returns what went wrong, if anything."""
    outcome = [f"no answer within {within_s:g} s"]

    def work() -> None:
        try:
            deliver()
            outcome[0] = ""
        except Exception as error:
            outcome[0] = in_words(error)

    # A socket's timeout does not cover name look-up or a server that trickles its answer.
    thread = threading.Thread(target=work, name="delivery", daemon=True)
    thread.start()
    thread.join(within_s)
    return outcome[0]


def answered(status: int) -> NotDelivered:
    redirect = ", a redirect, which is not followed" * (300 <= status < 400)
    return NotDelivered(f"it answered {status}{redirect}")


def in_words(error: BaseException) -> str:
    """Libraries quote addresses in their errors, so only types and codes are used."""
    causes = list(_causes(error))
    return next(filter(None, map(_known, causes)), type(causes[-1]).__name__)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _known(error: BaseException) -> str:
    match error:
        case NotDelivered():
            return str(error)
        case smtplib.SMTPAuthenticationError():
            return "the mail server refused the user name or the password"
        case smtplib.SMTPRecipientsRefused():
            return "the mail server refused the recipient"
        case smtplib.SMTPSenderRefused():
            return f"the mail server refused the sender, with code {error.smtp_code}"
        case smtplib.SMTPNotSupportedError():
            return "the mail server does not offer that encryption or login"
        case smtplib.SMTPResponseException():
            return f"the mail server answered {error.smtp_code}"
        case ssl.SSLCertVerificationError():
            return "the server's certificate is not trusted"
        case ssl.SSLError():
            return "no encrypted connection could be made"
        case TimeoutError():
            return "it did not answer in time"
        case ConnectionResetError():
            return "the server hung up"
        case OSError(errno=int(), strerror=str(text)):
            return text[:1].lower() + text[1:]
    return ""
