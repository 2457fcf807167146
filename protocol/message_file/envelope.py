"""A file's outside: a header, then its body in blocks that are each checked or sealed.

So a file that is cut short or damaged gives up all that comes before the fault, and nothing else.
"""

import secrets
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from protocol.errors import MessageError
from protocol.message_file.keys import CHECK_BYTES, SALT_BYTES, Lock, Secret

MAGIC = b"\x89FWM"  # mail that strips the top bit spoils it
VERSION = 1
MAX_FILE_BYTES = 50_000_000
BLOCK_BYTES = 2048  # two seconds of a thin message, for at most 0.4% of it
CRC_BYTES = 4
TAG_BYTES = 8
NONCE_BYTES = 12

_START = struct.Struct(f">{len(MAGIC)}sBBI")  # magic, version, lock, the body's length


class LockedError(MessageError):
    """None of the secrets at hand opens the file."""

    def __init__(self, name: str, lock: Lock, has_tried: bool) -> None:
        if lock is Lock.CONTACT:
            fault = "is for someone else, or for a contact who is no longer kept here"
            remedy = "ask its sender to make it with --code"
        elif has_tried:
            fault, remedy = "has another code", "check --code for a typing slip"
        else:
            fault, remedy = "is encrypted", "give --code the code that its sender has"
        super().__init__(f"{name} {fault}; {remedy}")
        self.lock = lock


@dataclass(frozen=True)
class Opened:
    body: bytes  # as far as it can be trusted
    secret: Secret | None  # the one that fitted
    damage: str | None  # why the body is not whole, as the end of a sentence


def enclosed_size(body_size: int, is_locked: bool) -> int:
    blocks = -(-body_size // BLOCK_BYTES)
    return _header_size(is_locked) + body_size + blocks * _trailer_size(is_locked)


def enclose(body: bytes, secret: Secret | None = None) -> bytes:
    header, key = _START.pack(MAGIC, VERSION, secret.lock if secret else Lock.NONE, len(body)), None
    if secret:
        salt = secrets.token_bytes(SALT_BYTES)
        key, check = secret.derive(salt)
        header += salt + check
    header += _crc(header)
    parts = [header]
    for number, at in enumerate(range(0, len(body), BLOCK_BYTES)):
        block, nonce = body[at : at + BLOCK_BYTES], number.to_bytes(NONCE_BYTES)
        sealed = AESCCM(key, TAG_BYTES).encrypt(nonce, block, header) if key else None
        parts.append(sealed or block + _crc(nonce + block))
    return b"".join(parts)


def disclose(data: bytes, name: str, candidates: Iterable[Secret] = ()) -> Opened:
    """`name` is for errors. Bytes after the last block, as some mail adds, are ignored."""
    header, lock, body_size = _read_header(data, name)
    secret, key = _unlock(header, lock, candidates, name) if lock else (None, None)
    size, step = enclosed_size(body_size, bool(lock)), BLOCK_BYTES + _trailer_size(bool(lock))
    blocks, damage = [], None
    for number, at in enumerate(range(len(header), size, step)):
        end = min(at + step, size)
        if end > len(data):
            damage = f"is cut short: it has {len(data)} of its {size} bytes"
            break
        if (block := _open_block(data[at:end], number, header, key)) is None:
            damage = f"is damaged between bytes {at} and {end}"
            break
        blocks.append(block)
    return Opened(b"".join(blocks), secret, damage)


def _read_header(data: bytes, name: str) -> tuple[bytes, Lock, int]:
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise MessageError(
            f"{name} is not a facewire message; ask for it again, as an attachment and unchanged"
        )
    _, version, lock, body_size = _START.unpack_from(data.ljust(_START.size, b"\0"))
    if version > VERSION:
        raise MessageError(f"{name} is damaged, or from a later release; update facewire")
    header = data[: _header_size(bool(lock))]
    if len(header) < _header_size(bool(lock)):
        raise MessageError(f"{name} is cut short, so there is nothing to play; ask for it again")
    is_known = version == VERSION and lock < len(Lock) and body_size <= MAX_FILE_BYTES
    if not is_known or header[-CRC_BYTES:] != _crc(header[:-CRC_BYTES]):
        raise MessageError(f"{name} is damaged, so there is nothing to play; ask for it again")
    return header, Lock(lock), body_size


def _unlock(
    header: bytes, lock: Lock, candidates: Iterable[Secret], name: str
) -> tuple[Secret, bytes]:
    fields = header[_START.size : -CRC_BYTES]
    suitable = [secret for secret in candidates if secret.lock is lock]
    for secret in suitable:
        key, check = secret.derive(fields[:SALT_BYTES])
        if check == fields[SALT_BYTES:]:
            return secret, key
    raise LockedError(name, lock, has_tried=bool(suitable))


def _open_block(data: bytes, number: int, header: bytes, key: bytes | None) -> bytes | None:
    nonce = number.to_bytes(NONCE_BYTES)
    if key is None:
        block = data[:-CRC_BYTES]
        return block if data[-CRC_BYTES:] == _crc(nonce + block) else None
    try:
        return AESCCM(key, TAG_BYTES).decrypt(nonce, data, header)
    except InvalidTag:
        return None


def _header_size(is_locked: bool) -> int:
    return _START.size + (SALT_BYTES + CHECK_BYTES) * is_locked + CRC_BYTES


def _trailer_size(is_locked: bool) -> int:
    return TAG_BYTES if is_locked else CRC_BYTES


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES)
