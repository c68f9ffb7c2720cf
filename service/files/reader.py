"""From a file's bytes to observations."""

from hazardry.core.context import Limits
from hazardry.core.errors import InvalidRequest
from hazardry.service.files.models import ReadOptions, ReadResult


def read_table(content: bytes, options: ReadOptions, limits: Limits, max_unpacked_bytes: int) -> ReadResult:
    raise InvalidRequest("Files cannot be read yet. Post the data as JSON.")
