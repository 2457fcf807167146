"""H.264 clips of any size and length at 30 frames a second, made from one video by `ffmpeg`."""

import subprocess
from pathlib import Path

FPS = 30
SPEECH = "Good morning, can you hear me? We expect to reach the island on Thursday."
MOST_PIXELS = 1.5e9  # in one direction of the loop, all of which ffmpeg holds in memory


def looped(source: Path, size: tuple[int, int], seconds: float, folder: Path) -> Path:
    """The source, cropped to the size, played forth and back for as long as is asked."""
    width, height = size
    loop = folder / f"{source.stem}-{width}x{height}.mp4"
    if not loop.exists():
        filters = (
            f"trim=end_frame={int(MOST_PIXELS / width / height)},"
            f"scale={width}:{height}:force_original_aspect_ratio=increase,crop={width}:{height},"
            f"split[forth][copy];[copy]reverse[back];[forth][back]concat,setpts=N/{FPS}/TB"
        )
        coding = ("-r", FPS, "-preset", "veryfast", "-crf", 20, "-bf", 0, "-pix_fmt", "yuv420p")
        _ffmpeg("-i", source, "-an", "-filter_complex", filters, *coding, loop)
    clip = loop.with_stem(f"{loop.stem}-{seconds:g}s")
    _ffmpeg("-stream_loop", -1, "-i", loop, "-t", seconds, "-c", "copy", clip)
    return clip


def with_speech(clip: Path, seconds: float) -> Path:
    """The clip with someone who never stops talking."""
    speech, voiced = clip.with_suffix(".wav"), clip.with_stem(f"{clip.stem}-voiced")
    subprocess.run(["espeak-ng", "-w", speech, SPEECH], check=True)
    _ffmpeg("-i", clip, "-stream_loop", -1, "-i", speech, "-t", seconds, "-c:v", "copy", voiced)
    return voiced


def _ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)
