"""Several byte strings in one, each after its length."""

_HEADER = 8


def frame(content: bytes) -> bytes:
    return len(content).to_bytes(_HEADER) + content


def unframe(joined: bytes) -> list[bytes]:
    parts, start = [], 0
    while start < len(joined):
        end = start + _HEADER + int.from_bytes(joined[start : start + _HEADER])
        parts.append(joined[start + _HEADER : end])
        start = end
    return parts
