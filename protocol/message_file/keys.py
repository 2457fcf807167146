"""What a file is locked with. Each file has a salt, and so a key, of its own."""

from dataclasses import dataclass, field
from enum import IntEnum

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from protocol.crypto.codes import normalise

SALT_BYTES = 16
KEY_BYTES = 32
CHECK_BYTES = 4  # tell a wrong key from a damaged file
# RFC 9106's second choice. The format's version fixes it, so a file cannot ask for more.
PASSES, LANES, MEMORY_KIB = 3, 4, 64 * 1024


class Lock(IntEnum):
    NONE = 0
    CODE = 1  # words, which whoever has the file can guess at, so each guess is made slow
    CONTACT = 2  # a contact's code, which is too long to guess


@dataclass(frozen=True)
class Secret:
    lock: Lock
    code: str = field(repr=False)

    def derive(self, salt: bytes) -> tuple[bytes, bytes]:
        """The key, and the check that stands in the file's header."""
        material = normalise(self.code).encode(errors="backslashreplace")
        if self.lock is Lock.CODE:
            material = Argon2id(
                salt=salt, length=KEY_BYTES, iterations=PASSES, lanes=LANES, memory_cost=MEMORY_KIB
            ).derive(material)
        keys = HKDF(SHA256(), KEY_BYTES + CHECK_BYTES, salt, b"facewire message").derive(material)
        return keys[:KEY_BYTES], keys[KEY_BYTES:]
