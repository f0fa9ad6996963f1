"""The ways of writing where an instrument is."""

import os
import re

_SOCKET = re.compile(r"TCPIP\d*::([^:]+)::(\d{1,5})::SOCKET", re.IGNORECASE)
_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?|(COM\d+|/.+)", re.IGNORECASE)
_GRPC = re.compile(r"grpc://([^/:]+):(\d{1,5})/(.+)")


def socket_address(address: str) -> tuple[str, int] | None:
    match = _SOCKET.fullmatch(address)
    return (match[1], int(match[2])) if match else None


def serial_port(address: str) -> str | None:
    """The port in 'COM3', '/dev/ttyUSB0' or their VISA forms, such as 'ASRL3::INSTR'."""
    if not (match := _SERIAL.fullmatch(address)):
        return None
    port = match[1] or match[2]
    return f"COM{port}" if port.isdigit() else port


def grpc_address(address: str) -> tuple[str, int, str] | None:
    """The host, port and device in 'grpc://host:31763/Dev1', a card behind NI's gRPC server."""
    match = _GRPC.fullmatch(address)
    return (match[1], int(match[2]), match[3]) if match else None


def visa_resource(address: str) -> str:
    port = serial_port(address)
    if port is None:
        return address
    # On Windows, pyvisa-py puts 'COM' before whatever follows 'ASRL'.
    return f"ASRL{port[3:] if port[:3].upper() == 'COM' else port}::INSTR"


def canonical(address: str) -> str:
    """One spelling for each port, so that two benches cannot both claim it."""
    if port := serial_port(address):
        return os.path.realpath(port) if port.startswith("/") else port.upper()
    spelt = address.upper().removesuffix("::INSTR").removesuffix("::INST0")
    return re.sub(r"^(GPIB|TCPIP|USB)::", r"\g<1>0::", spelt).replace("LOCALHOST", "127.0.0.1")


def could_be_emulator(address: str) -> bool:
    """Whether it is a loopback socket, a pseudo-terminal or an ordinary file."""
    if network := socket_address(address) or grpc_address(address):
        return network[0] == "127.0.0.1"
    if re.match(r"(?:ASRL)?/dev/(?:pts/|ttys)\d", address):
        return True
    return address.endswith("w1_slave") and not address.startswith("/sys/")
