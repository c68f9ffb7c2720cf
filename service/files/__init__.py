"""Reads lifetime data from files as people keep them, and asks where a wrong guess would change the answer."""

from hazardry.service.files.models import AmbiguousFile, Reading, ReadOptions, ReadResult
from hazardry.service.files.reader import read_table

__all__ = ["AmbiguousFile", "ReadOptions", "ReadResult", "Reading", "read_table"]
