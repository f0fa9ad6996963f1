"""Telling an address of the operator's choice that a run has ended."""

import json
import threading
from urllib.parse import urlsplit

from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import InputError

TIMEOUT_S = 5.0


def check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError("The webhook must be an http:// or https:// address.")


def tell(url: str, status: RunStatus) -> str:
    """Returns what went wrong, if anything, within `TIMEOUT_S` and without naming the address."""
    marker = "Simulated session" if status.simulated else "Session"
    summary = f"{marker} {status.session} on {status.channel}: {status.state}. {status.reason}"
    fields = {
        "session": status.session,
        "status": status.state,
        "reason": status.reason,
        "bench": status.channel,
        "simulated": status.simulated,
        "text": summary.strip(),
    }
    outcome = [f"no answer within {TIMEOUT_S:g} s"]

    def send() -> None:
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        try:
            headers = {"Content-Type": "application/json"}
            with urlopen(Request(url, json.dumps(fields).encode(), headers), timeout=TIMEOUT_S):
                outcome[0] = ""
        except HTTPError as error:
            outcome[0] = f"it answered {error.code}"
        except Exception as error:
            cause = getattr(error, "reason", error)
            outcome[0] = getattr(cause, "strerror", None) or type(cause).__name__

    # A socket's timeout does not cover name look-up or a server that trickles its answer.
    thread = threading.Thread(target=send, name="webhook", daemon=True)
    thread.start()
    thread.join(TIMEOUT_S)
    return outcome[0]
