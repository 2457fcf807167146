import zlib
from random import Random

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from protocol.errors import MessageError, ProtocolError
from protocol.message_file.body import Preface, pack, unpack
from protocol.message_file.envelope import LockedError, disclose, enclose, enclosed_size
from protocol.message_file.keys import Lock, Secret

BODY = Random(1).randbytes(10_000)
ANNA, BO = Secret(Lock.CONTACT, "1-anna"), Secret(Lock.CONTACT, "2-bo")


def crc(data):
    return zlib.crc32(data).to_bytes(4)


def talk(seconds):
    """Bundles, views and voice of the sizes and at the rates of a thin call."""
    chance, messages = Random(2), []
    for step in range(seconds * 6):
        messages.append(b"\x30" + (step * 160 % 65536).to_bytes(2) + b"\3" + chance.randbytes(48))
        messages += [b"\2" + chance.randbytes(chance.randrange(30, 90))] * (step % 2)
        messages += [b"\4" + chance.randbytes(chance.randrange(60, 400))] * (step % 3 == 0)
    return messages


def test_an_open_file_is_as_its_page_says():
    header = b"\x89FWM\1\0\0\0\0\5"
    assert enclose(b"hello") == header + crc(header) + b"hello" + crc(bytes(12) + b"hello")
    assert Preface(2, 3).to_bytes() == b"\0\0\0\2\0\0\0\3"


def test_a_file_with_a_code_opens_as_its_page_says():
    data = enclose(b"hello", Secret(Lock.CODE, "Apple River"))
    salt = data[10:26]
    slow = Argon2id(salt=salt, length=32, iterations=3, lanes=4, memory_cost=65536)
    keys = HKDF(SHA256(), 36, salt, b"facewire message").derive(slow.derive(b"apple-river"))
    assert keys[32:] == data[26:30]
    assert AESCCM(keys[:32], 8).decrypt(bytes(12), data[34:], data[:34]) == b"hello"


@pytest.mark.parametrize("secret", [None, ANNA])
def test_the_size_is_known_beforehand(secret):
    for size in (1, 2047, 2048, 2049, 10_000):
        data = enclose(BODY[:size], secret)
        assert len(data) == enclosed_size(size, secret is not None)
        assert disclose(data + b"\r\n", "a", [BO, ANNA]).body == BODY[:size]


def test_a_locked_file_says_what_it_lacks():
    for_anna, by_code = enclose(BODY, ANNA), enclose(BODY, Secret(Lock.CODE, "one"))
    assert BODY[:16] not in for_anna
    assert for_anna[34:] != enclose(BODY, ANNA)[34:]
    with pytest.raises(LockedError, match="for someone else"):
        disclose(for_anna, "a", [BO])
    with pytest.raises(LockedError, match="is encrypted; give --code"):
        disclose(by_code, "a", [ANNA])
    with pytest.raises(LockedError, match="has another code"):
        disclose(by_code, "a", [Secret(Lock.CODE, "two")])


@pytest.mark.parametrize("secret", [None, ANNA])
def test_a_broken_file_gives_its_good_blocks_and_says_how_it_broke(secret):
    data = enclose(BODY, secret)
    for at in [*range(6, 40), *range(40, len(data), 499), len(data) - 1]:
        changed = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
        for broken, fault in ((data[:at], "is cut short"), (changed, "is damaged")):
            try:
                opened = disclose(broken, "a", [ANNA])
            except MessageError as error:
                assert at < 34 and fault in str(error)
            else:
                assert fault in opened.damage
                assert BODY.startswith(opened.body) and at - 2150 < len(opened.body) <= at


@pytest.mark.parametrize(
    ("data", "fault"), [(b"", "not a"), (b"\tFWM\1", "not a"), (b"\x89FWM\2", "later release")]
)
def test_other_files_are_refused(data, fault):
    with pytest.raises(MessageError, match=fault):
        disclose(data, "a")


def test_messages_come_back_as_they_were():
    messages, preface = [b"\7", *talk(100), b"\xfe" + bytes(65535)], Preface(1, 2)
    body = pack(preface, messages)
    assert (Preface.from_bytes(body), list(unpack(body))) == (preface, messages)
    with pytest.raises(ProtocolError):
        list(unpack(body[:-1]))


def test_a_body_of_version_1_is_read_for_ever():
    body = bytes.fromhex(
        "00000064000007d0000bc8370a48a595af3a1dc94f92604061626364787965666768696a6b6c"
    )
    voice = [b"\x30\0\x10\1abcd", b"\x30\0\xb0\1efgh", b"\x30\1\x50\1ijkl"]
    assert list(unpack(body)) == [b"\6\x92\x60\x40", voice[0], b"\2xy", *voice[1:]]


def test_the_container_adds_under_one_percent_even_to_voice_without_its_headers():
    messages = talk(30)
    payload = sum(len(each) - 4 * (each[0] == 0x30) for each in messages)
    assert len(enclose(pack(Preface(0, 30_000), messages), ANNA)) < 1.01 * payload
