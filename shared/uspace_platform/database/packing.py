"""Plans, results and events as the record keeps them: Zstandard, primed with synthetic samples of each.

The dictionary is part of the stored format. Never edit it.
"""

import threading
from pathlib import Path

import zstandard
from sqlalchemy import Dialect, LargeBinary, TypeDecorator

DICTIONARY = Path(__file__).with_name("packing-dictionary-1.txt").read_bytes()


class _Codecs(threading.local):
    def __init__(self) -> None:
        primer = zstandard.ZstdCompressionDict(DICTIONARY, dict_type=zstandard.DICT_TYPE_RAWCONTENT)
        self.packer = zstandard.ZstdCompressor(level=3, dict_data=primer, write_checksum=True)
        self.unpacker = zstandard.ZstdDecompressor(dict_data=primer)


_CODECS = _Codecs()


def pack(data: bytes) -> bytes:
    return _CODECS.packer.compress(data)


def unpack(data: bytes) -> bytes:
    """What was stored plain is JSON, which never begins as a Zstandard frame does."""
    try:
        return _CODECS.unpacker.decompress(data) if data.startswith(zstandard.FRAME_HEADER) else data
    except zstandard.ZstdError as error:
        raise ValueError(f"a packed entry of the record is damaged: {error}") from None


class PackedBytes(TypeDecorator[bytes]):
    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else pack(value)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else unpack(value)


class PackedText(TypeDecorator[str]):
    """The database cannot search it."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> bytes | None:
        return None if value is None else pack(value.encode())

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> str | None:
        return None if value is None else unpack(value).decode()
