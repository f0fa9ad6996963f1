"""Whether a window can open at all. On Linux, Qt would abort without saying why."""

import ctypes
import os
import sys
from collections.abc import Mapping

from cellbench.estimation.core.errors import CellbenchError

# Each library that Qt links to, with the Debian package that holds it.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11.so.6": "libx11-6",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libfreetype.so.6": "libfreetype6",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libzstd.so.1": "libzstd1",
}
X11_LIBRARIES = {
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
_WITHOUT_A_WINDOW = "The other commands need none: see 'cellbench --help'."


def require_display(environment: Mapping[str, str] = os.environ) -> None:
    """Raises an error that says what is missing and how to get it."""
    if sys.platform != "linux":
        return
    default = "wayland" if environment.get("WAYLAND_DISPLAY") else "xcb"
    uses_x11 = (environment.get("QT_QPA_PLATFORM") or default).startswith("xcb")
    display = environment.get("DISPLAY", "")
    if uses_x11 and not display:
        raise CellbenchError(
            "There is no display to open the window on. Use a desktop session or 'ssh -X'. "
            + _WITHOUT_A_WINDOW
        )
    if packages := missing_packages(QT_LIBRARIES | (X11_LIBRARIES if uses_x11 else {})):
        raise CellbenchError(
            "The window needs system libraries that are not installed. On Debian or Ubuntu:\n"
            f"    sudo apt-get install {' '.join(packages)}"
        )
    if uses_x11 and not _answers(display):
        raise CellbenchError(
            f"The display '{display}' does not answer, or does not admit this user. "
            + _WITHOUT_A_WINDOW
        )


def missing_packages(libraries: Mapping[str, str]) -> list[str]:
    missing = []
    for library, package in libraries.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def _answers(display: str) -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # Left open: a server with no other client resets when this one leaves, just as Qt connects.
    connection = ctypes.c_void_p(xcb.xcb_connect(os.fsencode(display), None))
    return not xcb.xcb_connection_has_error(connection)
