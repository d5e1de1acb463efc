"""The wire format of protocol buffers, in which ONNX files are written. Malformed bytes raise ValueError."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, Union

Value = Union[int, memoryview]
"""An integer, or the bytes of a text, a message, a float or a packed list."""

_INTEGER, _EIGHT_BYTES, _COUNTED_BYTES, _FOUR_BYTES = 0, 1, 2, 5
_FIXED_LENGTHS = {_EIGHT_BYTES: 8, _FOUR_BYTES: 4}
_LONGEST_HEADER = 20


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    """The signed 64-bit number that starts at `at`, and where it ends."""
    value = 0
    for index, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return (value + 2**63) % 2**64 - 2**63, at + index + 1
    raise ValueError("a number does not end")


def _header(data: memoryview, at: int) -> tuple[int, int | None, int, int]:
    """A field's number, its value if that is an integer, and where its bytes start and end."""
    key, at = _varint(data, at)
    number, kind = key >> 3, key & 7
    if number <= 0 or kind not in (_INTEGER, _COUNTED_BYTES, *_FIXED_LENGTHS):
        raise ValueError("a field is of no known kind")
    if kind in _FIXED_LENGTHS:
        return number, None, at, at + _FIXED_LENGTHS[kind]
    value, at = _varint(data, at)
    if kind == _INTEGER:
        return number, value, at, at
    if value < 0:
        raise ValueError("a length is negative")
    return number, None, at, at + value


def _fields(data: memoryview) -> Iterator[tuple[int, Value, memoryview]]:
    """Each field's number, value, and whole encoding."""
    at = 0
    while at < len(data):
        number, integer, start, end = _header(data, at)
        if end > len(data):
            raise ValueError("a field is cut off")
        yield number, data[start:end] if integer is None else integer, data[at:end]
        at = end


def field_numbers(file: BinaryIO) -> Iterator[int]:
    """The numbers of the outermost fields of a file, whose content is skipped and not read."""
    at, size = 0, file.seek(0, io.SEEK_END)
    while at < size:
        file.seek(at)
        number, _, _, length = _header(memoryview(file.read(_LONGEST_HEADER)), 0)
        at += length
        if at > size:
            raise ValueError("a field is cut off")
        yield number


class Message:
    """A message's fields by number. One that is absent reads as empty or zero.

    >>> message = Message(encode(1, 300) + encode(2, "roof") + encode(2, "edge"))
    >>> message.integer(1), message.texts(2), message.text(3)
    (300, ['roof', 'edge'], '')
    """

    def __init__(self, content: bytes | memoryview) -> None:
        self.content = memoryview(content)
        self._values: dict[int, list[Value]] = {}
        for number, value, _ in _fields(self.content):
            self._values.setdefault(number, []).append(value)

    def __contains__(self, number: int) -> bool:
        return number in self._values

    def blobs(self, number: int) -> list[memoryview]:
        values = self._values.get(number, [])
        blobs = [value for value in values if isinstance(value, memoryview)]
        if len(blobs) < len(values):
            raise ValueError("a number stands where bytes belong")
        return blobs

    def blob(self, number: int) -> memoryview:
        return (self.blobs(number) or [memoryview(b"")])[-1]

    def messages(self, number: int) -> list[Message]:
        return [Message(blob) for blob in self.blobs(number)]

    def message(self, *path: int) -> Message:
        """The message that lies in these fields, one within the other."""
        return Message(self.blob(path[0])).message(*path[1:]) if path else self

    def texts(self, number: int) -> list[str]:
        return [str(blob, "utf-8", "replace") for blob in self.blobs(number)]

    def text(self, number: int) -> str:
        return str(self.blob(number), "utf-8", "replace")

    def integers(self, number: int) -> list[int]:
        """Whether they are packed into one field or have one each."""
        found = []
        for value in self._values.get(number, []):
            if isinstance(value, int):
                found.append(value)
                continue
            at = 0
            while at < len(value):
                integer, at = _varint(value, at)
                found.append(integer)
        return found

    def integer(self, number: int) -> int:
        return (self.integers(number) or [0])[-1]

    def without(self, *numbers: int) -> bytes:
        """The encoding of all other fields, to which more may be appended."""
        return b"".join(whole for number, _, whole in _fields(self.content) if number not in numbers)


def _encode_varint(value: int) -> bytes:
    value %= 2**64
    groups = [value >> shift & 0x7F for shift in range(0, value.bit_length() or 1, 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])


def encode(number: int, *values: int | float | str | bytes | memoryview) -> bytes:
    """One field for each value. A float takes four bytes."""
    parts: list[bytes | memoryview] = []
    for value in values:
        if isinstance(value, int):
            parts += _encode_varint(number << 3 | _INTEGER), _encode_varint(value)
        elif isinstance(value, float):
            parts += _encode_varint(number << 3 | _FOUR_BYTES), struct.pack("<f", value)
        else:
            content = value.encode() if isinstance(value, str) else value
            parts += _encode_varint(number << 3 | _COUNTED_BYTES), _encode_varint(len(content)), content
    return b"".join(parts)
