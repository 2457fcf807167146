"""The reference: MediaPipe Face Mesh with irises. It runs in an environment of its own.

Reads pictures from one .npy file, and writes their (n, 478, 2) landmarks to another.
With a third argument, they are stills, and each is searched afresh.
"""

import sys

import mediapipe
import numpy as np

LANDMARKS = 478


def main() -> None:
    pictures = np.load(sys.argv[1], mmap_mode="r")
    points = np.full((len(pictures), LANDMARKS, 2), np.nan)
    with mediapipe.solutions.face_mesh.FaceMesh(len(sys.argv) > 3, refine_landmarks=True) as mesh:
        for index, picture in enumerate(pictures):
            if faces := mesh.process(np.array(picture)).multi_face_landmarks:
                points[index] = [(point.x, point.y) for point in faces[0].landmark]
    np.save(sys.argv[2], points * pictures.shape[2:0:-1] - 0.5)


if __name__ == "__main__":
    main()
