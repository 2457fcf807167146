"""An environment for MediaPipe, made on first use."""

import subprocess
import sys
from pathlib import Path

PEER_HOME = Path.home() / ".cache" / "facewire-face-mesh"
PEER_PACKAGES = "av absl-py attrs flatbuffers matplotlib numpy<2 opencv-python-headless<4.12"


def peer_python() -> Path:
    """MediaPipe pins NumPy 1, and asks for JAX, which Face Mesh does not use."""
    python, ready = PEER_HOME / "bin" / "python", PEER_HOME / "ready"
    if not ready.exists():
        install = [str(python), "-m", "pip", "install", "--quiet"]
        subprocess.run([sys.executable, "-m", "venv", PEER_HOME], check=True)
        subprocess.run([*install, "protobuf>=4.25.3,<5", *PEER_PACKAGES.split()], check=True)
        subprocess.run([*install, "--no-deps", "mediapipe==0.10.21"], check=True)
        subprocess.run([python, "-c", "import mediapipe"], check=True)  # builds a font cache
        ready.touch()
    return python
