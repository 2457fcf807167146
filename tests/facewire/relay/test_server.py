import asyncio
import contextlib
import shutil
import socket
import subprocess

import pytest

from facewire.call import Guest, Relayed
from facewire.relay.server import Limits, Relay
from protocol.errors import LinkError
from protocol.signalling.signals import Paired, RefusedError
from protocol.transport.websocket import dial
from tests.calling import CODE, HOST, Network, Talker, in_loop, started, until
from tests.conftest import ROOT, _do_without
from tests.desk import running


@contextlib.asynccontextmanager
async def relay(**limits):
    server = Relay(Limits(**limits))
    async with server.listening(HOST, 0) as server.port:
        server.url = f"ws://{HOST}:{server.port}"
        yield server


@contextlib.asynccontextmanager
async def call(url, code=CODE):
    one, other = Talker(Relayed(url, code)), Talker(Relayed(url, code))
    async with started(one.run(), other.run()):
        await one.say(1)
        await other.say(2)
        assert await one.has_heard(2) and await other.has_heard(1)
        yield one, other


async def pair(url):
    ends = [await dial(f"{url}/1"), await dial(f"{url}/1")]
    roles = [Paired.from_bytes(await end.receive()).is_host for end in ends]
    assert sorted(roles) == [False, True]
    return ends


@in_loop
async def test_two_ends_that_only_dial_out_talk_and_the_relay_learns_only_the_room():
    network = Network()
    async with relay() as server, network.to(server.url) as url, call(url) as (one, _):
        assert one.route.url == f"{url}/4821"
    assert not any(word in b"".join(network.seen) for word in (b"secret", b"apple"))


@in_loop
async def test_a_wrong_code_in_the_right_room_does_not_end_the_wait():
    async with relay() as server:
        host, guest = Talker(Relayed(server.url, CODE)), Talker(Relayed(server.url, CODE))
        async with started(host.run()):
            await until(lambda: server.room_count)
            with pytest.raises(RefusedError, match="different codes"):
                await Talker(Relayed(server.url, "4821-wrong-words")).run()
            async with started(guest.run()):
                await guest.say(1)
                assert await host.has_heard(1)


@in_loop
async def test_a_call_outlives_a_restart_of_the_relay():
    async with contextlib.AsyncExitStack() as first:
        server = await first.enter_async_context(relay())
        async with call(server.url) as (one, other):
            await first.aclose()
            await one.say(3)
            async with Relay(Limits()).listening(HOST, server.port):
                assert await other.has_heard(1, 3)


@in_loop
async def test_a_full_relay_says_so_and_a_room_is_free_again_after_a_call():
    async with relay(rooms=1) as server:
        async with call(server.url):
            with pytest.raises(RefusedError, match="no free room"):
                await Talker(Relayed(server.url, "7-other")).run()
        await until(lambda: server.room_count == 0)


@in_loop
async def test_waiting_and_silence_are_bounded():
    async with relay(wait_s=0.05) as server:
        with pytest.raises(RefusedError, match="nobody else came"):
            await Talker(Relayed(server.url, CODE)).run()
    async with relay(idle_s=0.05) as server:
        for end in await pair(server.url):
            await end.wait_closed()
        await until(lambda: server.room_count == 0)


@in_loop
async def test_a_flood_is_held_to_the_rate():
    async with relay(kbps=8) as server:
        source, target = await pair(server.url)
        source.write([bytes(50000)] * 3)
        assert [len(await target.receive()) for _ in range(2)] == [50000] * 2
        with pytest.raises(TimeoutError):  # the third is due in 35 s
            await asyncio.wait_for(target.receive(), 0.2)
        source.abort()
        target.abort()


@in_loop
async def test_calling_a_relay_as_if_it_were_a_person_is_explained():
    async with relay() as server:
        with pytest.raises(RefusedError, match="--relay"):
            await Talker(Guest(server.url, CODE)).run()


@pytest.fixture
def nginx(tmp_path):
    """Starts nginx with the site that the docs give, in front of two relays."""
    if not (program := shutil.which("nginx", path="/usr/sbin:/usr/bin:/usr/local/bin")):
        _do_without("needs nginx")
    certify = "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -days 1"
    names = f"-subj /CN=relay -addext subjectAltName=IP:{HOST}"
    subprocess.run(f"{certify} {names}".split(), cwd=tmp_path, check=True, capture_output=True)

    @contextlib.asynccontextmanager
    async def start(relays):
        with socket.create_server((HOST, 0)) as spare:
            port = spare.getsockname()[1]
        site = (ROOT / "docs/using/gateway.md").read_text().split("```nginx")[1].split("```")[0]
        site = site.replace("listen 443", f"listen {HOST}:{port}").replace("/etc/ssl/relay", ".")
        for documented, server in zip((8766, 8767), relays, strict=True):
            site = site.replace(f"{HOST}:{documented};", f"{HOST}:{server.port};")
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        site += "".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
        main = "daemon off; master_process off; pid nginx.pid; events {}"
        (tmp_path / "nginx.conf").write_text(f"{main} http {{ {site} }}")
        with running([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as process:
            await until(lambda: (tmp_path / "nginx.pid").exists() or process.poll())
            yield f"wss://{HOST}:{port}"

    return start


@in_loop
async def test_behind_nginx_calls_use_tls_and_are_shared_out_by_room(nginx, tmp_path, monkeypatch):
    async with relay() as one, relay() as other, nginx([one, other]) as url:
        with pytest.raises(LinkError, match=r"self-signed.*SSL_CERT_FILE"):
            await Talker(Relayed(url, CODE)).run()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        async with contextlib.AsyncExitStack() as calls:
            for room in range(1000, 1030):  # all on one relay once in 2^29 times
                await calls.enter_async_context(call(url, f"{room}-apple"))
                if one.room_count and other.room_count:
                    break
            assert one.room_count and other.room_count
