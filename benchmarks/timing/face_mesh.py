"""The peer: MediaPipe Face Mesh with irises over a video. It runs in an environment of its own."""

import sys

import av
import mediapipe


def main() -> None:
    found = count = 0
    with (
        av.open(sys.argv[1]) as container,
        mediapipe.solutions.face_mesh.FaceMesh(refine_landmarks=True) as mesh,
    ):
        container.streams.video[0].thread_count = 1
        reformatter = av.video.reformatter.VideoReformatter()
        for frame in container.decode(video=0):
            picture = reformatter.reformat(frame, format="rgb24").to_ndarray()
            found += bool(mesh.process(picture).multi_face_landmarks)
            count += 1
    if found < count / 2:
        sys.exit(f"the peer found a face in only {found} of {count} frames")


if __name__ == "__main__":
    main()
