"""Sizes beyond any real use. Larger input is refused before it can fill the memory or run for days."""

from uqbridge.base.errors import InputError

FILE_BYTES = 500_000_000
RECORD_SAMPLES = 2_000_000
TABLE_ROWS = 5_000_000
ANALYSES = 20_000_000
STEPS = 20_000_000
SCRIPT_FOLDER_BYTES = 2_000_000_000


def check_size(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{size:,} {what} pass the limit of {limit:,}. {remedy}")
