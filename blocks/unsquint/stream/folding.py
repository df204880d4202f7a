"""On a run's own edges, the small parts of a message travel as one.

Each part costs a release of the GIL at both ends, which outweighs copying it. So the first part is a list:
the bytes of each small part, None for a large one that follows, or the place of one in shared memory.
"""

from typing import Any

import msgspec

from unsquint.stream.pool import Pool

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[bytes | tuple[int, int] | None]).decode


def fold(parts: list[Any], pool: Pool | None, reader: int) -> list[Any]:
    entries, message = [], [b""]
    for part in parts if pool is None else pool.stow(parts, reader):
        if type(part) in (bytes, tuple):
            entries.append(part)
        else:
            entries.append(None)
            message.append(part)
    message[0] = _encode(entries)
    return message


def unfold(message: list[Any], pool: Pool | None, reader: int) -> list[Any]:
    parts: list[Any] = _decode(message[0])
    following = iter(message[1:])
    for index, entry in enumerate(parts):
        if entry is None:
            parts[index] = next(following)
        elif type(entry) is tuple and pool is not None:
            parts[index] = pool.borrow(entry[0], entry[1], reader)
    return parts
