import pytest

from hazardry.core.context import Limits
from hazardry.service.files import ReadOptions, read_table


@pytest.fixture(scope="session")
def read():
    def read(content, max_rows=10_000, max_bytes=10_000_000, **options):
        content = content.encode() if isinstance(content, str) else content
        return read_table(content, ReadOptions(**options), Limits(max_rows=max_rows), max_bytes)

    return read
