"""How much spline registration adds to the affine step: `python -m benchmarks.avatar_registration`.

Each labelled portrait is left out of the composite in turn. The landmark network locates its eyes
and mouth for the affine step; registration sees only the pixels. Errors are mean distances from the
data set's own labels, in per cent of the distance between the pupils.
"""

import argparse
import math
from pathlib import Path

import numpy as np

from sender.avatar.crop import CORNER_NAMES, SIDE_PX, Crop
from sender.avatar.making import find_face
from sender.avatar.registration import register
from shared.avatar.nodes import NODE
from tools.reference_face import USED, composite, cropped, mean_labels, read_labelled

PARTS = {
    "eyes": np.r_[0:34],
    "brows": np.r_[71:87],
    "nose": np.r_[55, 61:71, 179:183],
    "lips": np.r_[87:109],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared/media/labelled"))
    portraits = read_labelled(parser.parse_args().folder)
    crops = [cropped(portrait) for portrait in portraits]
    errors = []
    for portrait, own in zip(portraits, crops, strict=True):
        others = [crop for pair in crops if pair is not own for crop in pair]
        face = find_face(portrait.picture)
        crop = Crop.between(face.points[[NODE[name] for name in CORNER_NAMES]])
        affine = mean_labels(others)
        spline = register(composite(others), crop.cut(portrait.picture)).carry(affine)
        misses = [crop.to_picture(places) - portrait.labels for places in (affine, spline)]
        errors.append(100 * np.linalg.norm(misses, axis=2) / math.dist(*portrait.labels[:2]))

    groups = PARTS | {
        "all four": np.concatenate(list(PARTS.values())),
        "all in the crop": USED[((affine[USED] > 0) & (affine[USED] < SIDE_PX)).all(1)],
    }
    print("| Points | Count | Affine | Spline | Ratio |\n|---|---|---|---|---|")
    for name, labels in groups.items():
        before, after = np.mean(errors, 0)[:, labels].mean(1)
        print(f"| {name} | {len(labels)} | {before:.2f} | {after:.2f} | {after / before:.3f} |")


if __name__ == "__main__":
    main()
