"""Read an MCAP file (mcap.dev/spec) from its data section alone, so that it needs no summary or footer."""

from __future__ import annotations

import heapq
import io
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]

from chicane_tools.bags.storage import Channel, Row, Storage, zstd

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 2, 3, 4, 5, 6, 15
RECORD_HEAD = struct.Struct("<BQ")
MESSAGE_HEAD = struct.Struct("<HIQQ")
BLOCK_BYTES = 1 << 20
_UNPACKERS = {"": bytes, "zstd": zstd.decompress, "lz4": lz4.frame.decompress}
_PARSE_ERRORS = (ValueError, struct.error, RuntimeError, zstd.ZstdError)


@dataclass
class _Block:
    """Consecutive messages, each placed by its record's offset and its index inside that record."""

    earliest: int
    first: tuple[int, int]
    last: tuple[int, int]


class McapFile(Storage):
    def __init__(self, file: Path) -> None:
        super().__init__(file)
        self._schemas: dict[int, str] = {}
        self._segments: list[list[_Block]] = []
        with file.open("rb") as stream:
            try:
                for position, kind, body in _contents(stream, len(MAGIC)):
                    self._index(position, kind, body)
            except _PARSE_ERRORS as error:
                self.damage = str(error)

    def rows(self, wanted: Collection[Channel]) -> Iterator[Row]:
        channels = {key: channel for key, channel in self.channels.items() if channel in wanted}
        with self.file.open("rb") as stream:
            for blocks in self._segments:
                waiting: list[tuple[int, tuple[int, int], Row]] = []
                for block in sorted(blocks, key=lambda block: block.earliest):
                    while waiting and waiting[0][0] < block.earliest:
                        yield heapq.heappop(waiting)[2]
                    for position, kind, body in _contents(stream, block.first[0]):
                        if kind == MESSAGE and position >= block.first:
                            key, _, time, _ = MESSAGE_HEAD.unpack_from(body)
                            if key in channels:
                                row = channels[key], time, body[MESSAGE_HEAD.size :]
                                heapq.heappush(waiting, (time, position, row))
                        if position == block.last:
                            break
                yield from (row for _, _, row in sorted(waiting))

    def _index(self, position: tuple[int, int], kind: int, body: bytes) -> None:
        if kind == SCHEMA:
            self._schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)
        elif kind == CHANNEL:
            key, schema = struct.unpack_from("<HH", body)
            self.channels[key] = Channel(_text(body, 4), self._schemas.get(schema, "no type"))
        elif kind == MESSAGE:
            key, _, time, _ = MESSAGE_HEAD.unpack_from(body)
            if self._count(key, time) or not self._segments:
                self._segments.append([])
            blocks = self._segments[-1]
            loose = position[1] < 0
            if not blocks or position[0] - blocks[-1].first[0] > (BLOCK_BYTES if loose else 0):
                blocks.append(_Block(time, position, position))
            blocks[-1].earliest, blocks[-1].last = min(blocks[-1].earliest, time), position


def _contents(stream: BinaryIO, offset: int) -> Iterator[tuple[tuple[int, int], int, bytes]]:
    """Every record from `offset` on, with chunks opened. A record outside a chunk has the index -1."""
    for start, kind, body in _records(stream, offset):
        if kind in (DATA_END, FOOTER):
            return
        if kind == CHUNK:
            for index, inner_kind, inner in _records(io.BytesIO(_unpack(body)), 0):
                yield (start, index), inner_kind, inner
        else:
            yield (start, -1), kind, body
    raise ValueError("it has no end mark")


def _records(stream: BinaryIO, offset: int) -> Iterator[tuple[int, int, bytes]]:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(offset)
    while offset + RECORD_HEAD.size <= size:
        kind, length = RECORD_HEAD.unpack(stream.read(RECORD_HEAD.size))
        end = offset + RECORD_HEAD.size + length
        if end > size or kind == 0:
            raise ValueError("its last record is incomplete")
        yield offset, kind, stream.read(length)
        offset = end


def _unpack(chunk: bytes) -> bytes:
    (checksum,), method = struct.unpack_from("<I", chunk, 24), _text(chunk, 28)
    if method not in _UNPACKERS:
        raise ValueError(f"a chunk has the unknown compression '{method}'")
    (length,), start = struct.unpack_from("<Q", chunk, 32 + len(method)), 40 + len(method)
    records: bytes = _UNPACKERS[method](chunk[start : start + length])
    if checksum and zlib.crc32(records) != checksum:
        raise ValueError("a chunk fails its checksum")
    return records


def _text(body: bytes, offset: int) -> str:
    (length,) = struct.unpack_from("<I", body, offset)
    return body[offset + 4 : offset + 4 + length].decode()
