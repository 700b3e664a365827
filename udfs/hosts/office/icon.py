"""The add-in's icon, drawn here so that no picture has to be shipped: the six nodes of a two-step tree."""

import struct
import zlib

_NODES = [(0.18 + 0.32 * step, 0.5 + 0.16 * (2 * up - step)) for step in range(3) for up in range(step + 1)]
_RADIUS = 0.12  # of the icon's width
_GREEN = (0x1E, 0x7B, 0x45)


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def icon(size: int) -> bytes:
    """A PNG file, `size` pixels square."""

    def opacity(x: int, y: int) -> int:
        distance = min(abs(complex(x + 0.5 - size * across, y + 0.5 - size * down)) for across, down in _NODES)
        return round(255 * min(max(_RADIUS * size + 0.5 - distance, 0), 1))

    rows = (b"\0" + b"".join(bytes((*_GREEN, opacity(x, y))) for x in range(size)) for y in range(size))
    header = _chunk(b"IHDR", struct.pack(">IIBBBBB", size, size, 8, 6, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + _chunk(b"IDAT", zlib.compress(b"".join(rows))) + _chunk(b"IEND", b"")
