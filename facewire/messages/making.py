"""From footage to a file that is never larger than it may be. Voice is served first."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from facewire.console.units import size_text
from facewire.messages.footage import Footage
from facewire.messages.two_pass import Pass, Timed
from protocol.errors import MessageError
from protocol.kinds import Kind, kind_of
from protocol.limits import MIN_KBPS
from protocol.message_file.body import Preface, pack
from protocol.message_file.envelope import enclose, enclosed_size
from protocol.message_file.keys import Secret
from protocol.picture.memory import Recall
from sender.budget import BUFFER_S
from sender.factory import PictureEncoder, make_encoder
from sender.tracking.face import Face, Tracker
from sender.voice.encoder import BEST_CODEC2_KBPS, WORTHY_OPUS_KBPS, VoiceEncoder
from shared.media.sound import Sound
from shared.memory.file import StoredModel

Progress: TypeAlias = Callable[[str, float], object]  # what is being done, and the share done

USUAL_KBPS = 8.0  # of picture and voice, if no size is given
VOICE_SHARE = 0.45  # of the file, at most: words matter more than looks
VOICE_SPAN_S = 0.16
LEAST_VOICE_KBPS = 1.0  # with its share of the container
LEAST_OPENING_BYTES = 1200
MOST_PASSES = 5
AIM = 0.99  # of the room, so that a pass seldom has to be made again
GOOD_ENOUGH = 0.04  # of the room left unused, which is not worth a second pass
CAUTION = 0.7  # a second pass takes up this much of what was unused, and gives back more


@dataclass(frozen=True)
class Made:
    data: bytes  # the file
    picture_bytes: int  # the messages, as a call would have sent them
    voice_bytes: int
    recalled: frozenset[bytes]  # the names of the models that it leans on


def longest_s(size: int) -> float:
    """The longest clip, spoken throughout, that is sure of room in a file of this size."""
    return max(size - LEAST_OPENING_BYTES, 0) / 125 / (MIN_KBPS + LEAST_VOICE_KBPS)


def make_message(
    footage: Footage,
    tracker: Tracker,
    size: int | None = None,
    secret: Secret | None = None,
    on_progress: Progress = lambda *_: None,
    models: Sequence[StoredModel] = (),
) -> Made:
    """`models` are those of us that whoever will open it remembers."""
    if not (length_s := footage.length_s):
        raise MessageError("nothing was recorded; let the camera run for longer")
    size = round(125 * USUAL_KBPS * (length_s + BUFFER_S)) if size is None else size
    least = LEAST_OPENING_BYTES + 125 * MIN_KBPS * length_s
    voice = _voice_within(footage.sounds, min(VOICE_SHARE * size, size - least))

    def body_of(picture: list[Timed], start_ms: int) -> bytes:
        timed = sorted([*picture, *voice], key=lambda pair: pair[0])
        return pack(Preface(start_ms, round(length_s * 1000)), [message for _, message in timed])

    def spare(body: bytes) -> int:
        return size - enclosed_size(len(body), secret is not None)

    room = spare(body_of([], 0))
    allowance = AIM * room
    if room < max(least / 2, LEAST_OPENING_BYTES):  # a still face takes less than the least budget
        raise _too_small(length_s, size, size - room + least)
    faces = _track(footage, tracker, on_progress)
    best: tuple[bytes, list[Timed]] | None = None
    for number in range(1, MOST_PASSES + 1):
        attempt = Pass(footage, faces, allowance, functools.partial(_new_encoder, models))
        picture = attempt.run(functools.partial(on_progress, f"Encoding, pass {number}"))
        body = body_of(picture.messages, picture.start_ms)
        if spare(body) >= 0 and (best is None or len(body) > len(best[0])):
            best = body, picture.messages
        if best and (spare(best[0]) < GOOD_ENOUGH * room or number > 1):
            return Made(enclose(best[0], secret), _size(best[1]), _size(voice), _recalled(best[1]))
        miss = spare(body) - (1 - AIM) * room
        allowance += miss * (CAUTION if miss > 0 else number / CAUTION)
    raise _too_small(length_s, size, size - spare(body))


def _new_encoder(models: Sequence[StoredModel], tracker: Tracker) -> PictureEncoder:
    encoder = make_encoder(MIN_KBPS, tracker)
    encoder.recall_from(models, [model.sure_name for model in models])
    return encoder


def _track(footage: Footage, tracker: Tracker, on_progress: Progress) -> list[Face | None]:
    faces, count = [], len(footage.times_s)
    for number in range(count):
        faces.append(tracker.track(footage.frame(number)))
        on_progress("Following the face", number / count)
    return faces


def _voice_within(sounds: Sequence[Sound], size: float) -> list[Timed]:
    """A first go, in the thinnest mode, shows how much of the clip is speech."""
    thinnest = VoiceEncoder(0.0, VOICE_SPAN_S)
    if not (trial := _spoken(thinnest, sounds)):
        return []
    kbps = thinnest.spent_kbps * size / _size(trial)
    kbps = kbps if kbps >= WORTHY_OPUS_KBPS else min(kbps, BEST_CODEC2_KBPS)
    return _spoken(VoiceEncoder(kbps, VOICE_SPAN_S), sounds)


def _spoken(encoder: VoiceEncoder, sounds: Sequence[Sound]) -> list[Timed]:
    timed = [(sound.time_s, message) for sound in sounds for message in encoder.encode(sound)]
    return timed + [(sounds[-1].time_s, message) for message in encoder.flush()]


def _size(messages: list[Timed]) -> int:
    return sum(len(message) for _, message in messages)


def _recalled(messages: list[Timed]) -> frozenset[bytes]:
    recalls = (message for _, message in messages if kind_of(message) is Kind.RECALL)
    return frozenset(Recall.from_bytes(message).name for message in recalls)


def _too_small(length_s: float, size: int, needed: float) -> MessageError:
    return MessageError(
        f"{length_s:.1f} s do not fit in {size_text(size)}; "
        f"give --size {-(-needed * 1.1 // 1000):.0f}kB or more, or a shorter clip"
    )
