"""Reaching a card through NI's gRPC interface, which the emulator serves."""

from typing import Any

import grpc
import nidaqmx
import nidaqmx._grpc_interpreter  # Loaded now, so that the guard need not wait for it later.

_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", -1),
]


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a silent server would hold a call for ever."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s

    def intercept_unary_unary(self, proceed: Any, details: Any, request: Any) -> Any:
        return proceed(details._replace(timeout=self._timeout_s), request)


def connect(host: str, port: int, timeout_s: float) -> tuple[Any, Any]:
    """The channel, to close later, and the options that tasks need."""
    channel = grpc.insecure_channel(f"{host}:{port}", _OPTIONS)
    timed = grpc.intercept_channel(channel, _Deadline(timeout_s))
    return channel, nidaqmx.GrpcSessionOptions(timed, "")
