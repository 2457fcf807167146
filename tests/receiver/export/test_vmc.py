import math
import socket

import pytest
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

from receiver.decoder import Decoder
from receiver.export.vmc import Vmc, parse_address
from tests.avatars import decoded, face, played


def moment_of(**state):
    return decoded(Decoder(), played([face()] * 25 + [face(**state)]))[-1]


def test_a_vtuber_program_gets_head_and_shapes_and_then_apply():
    heard, dispatcher = [], Dispatcher()
    dispatcher.set_default_handler(lambda *message: heard.append(message))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        server.timeout = 10
        with Vmc(f"127.0.0.1:{server.server_address[1]}") as vmc:
            vmc.send(moment_of(jaw=0.3, eyes=(0.34, 0), yaw=30))
        for _ in range(5):
            if heard[-1:] != [("/VMC/Ext/Blend/Apply",)]:
                server.handle_request()
    assert heard[0] == ("/VMC/Ext/OK", 1)
    assert heard[-1] == ("/VMC/Ext/Blend/Apply",)
    ((_, bone, *place),) = [message for message in heard if message[0] == "/VMC/Ext/Bone/Pos"]
    assert bone == "Head"
    half = math.radians(15)  # to the person's right, which is Unity's positive turn about y
    assert place[3:] == pytest.approx([0, math.sin(half), 0, math.cos(half)], abs=1e-3)
    shapes = dict(message[1:] for message in heard if message[0] == "/VMC/Ext/Blend/Val")
    assert min(shapes["A"], shapes["Blink_L"], shapes["eyeBlinkLeft"]) > 0.75
    assert max(shapes["U"], shapes["Blink_R"]) < 0.1
    assert all(type(value) is float and 0 <= value <= 1 for value in shapes.values())


def test_a_program_that_quits_and_starts_again_gets_the_next_frame():
    moment = moment_of()
    with socket.socket(type=socket.SOCK_DGRAM) as program:
        program.bind(("127.0.0.1", 0))
        host, port = program.getsockname()
    with Vmc(f"{host}:{port}") as vmc, socket.socket(type=socket.SOCK_DGRAM) as program:
        vmc.send(moment)
        program.bind((host, port))
        program.settimeout(10)
        vmc.send(moment)
        assert b"/VMC/Ext/OK" in program.recv(1500)


def test_an_address_may_leave_out_the_usual_port():
    assert parse_address("localhost") == ("localhost", 39539)
    assert parse_address("[::1]:9000") == ("::1", 9000)


@pytest.mark.parametrize("address", ["", ":9000", "host:0", "host:70000", "host:x", "udp://host:1"])
def test_a_malformed_address_gets_an_example(address):
    with pytest.raises(ValueError, match="HOST:PORT"):
        parse_address(address)
