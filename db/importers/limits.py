"""How large a file may be. Each limit is far above real use and is checked before the work."""

from cellbench.estimation.core.errors import InputError

MAX_BYTES = 8 * 2**30
MAX_ARCHIVE_BYTES = 2 * 2**30
MAX_VALUES = 250_000_000
MAX_COLUMNS = 4096
MAX_LINE_CHARACTERS = 2**20
MAX_HEAD_ROWS = 5000
MAX_SHEETS = 1000

# Real logs shrink 3 to 30 times; deflate can reach 1,000.
MAX_EXPANSION = 200
_ALWAYS_ALLOWED_BYTES = 16 * 2**20


def check_size(size_bytes: int, limit_bytes: int = MAX_BYTES) -> None:
    if size_bytes > limit_bytes:
        raise InputError(f"is larger than the limit of {limit_bytes / 2**30:g} GiB.")


def check_expansion(unpacked_bytes: int, packed_bytes: int, limit_bytes: int = MAX_BYTES) -> None:
    if unpacked_bytes > _ALWAYS_ALLOWED_BYTES + MAX_EXPANSION * packed_bytes:
        raise InputError(
            f"unpacks to more than {MAX_EXPANSION} times its size, which is the limit: "
            "it looks like a decompression bomb."
        )
    check_size(unpacked_bytes, limit_bytes)


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
    if rows * columns > MAX_VALUES:
        raise InputError(f"holds more than the limit of {MAX_VALUES:,} values. Split it.")
