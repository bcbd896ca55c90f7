"""A folder of images, and the crops that are taken from each."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from torch import Tensor

from statreg.attribution.results import Floats, Settings
from statreg.errors import InputError
from statreg.images import load_image
from statreg.storage import file_digest, files_under, printable


@dataclass
class Dataset:
    """Images by the digest of their content, so that names and order change nothing."""

    folder: Path
    settings: Settings
    paths: dict[str, Path] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    """{file: why it is not used}"""

    def scan(self, without: Iterable[Path]) -> None:
        """Of two equal files one is skipped: it could be held out while its twin is trained on."""
        for path in files_under(self.folder, without):
            try:
                first = self.paths.setdefault(file_digest(path), path)
            except InputError as error:
                self._note(path, str(error))
            else:
                if first != path:
                    self._note(path, f"it is a copy of {first.relative_to(self.folder)}.")

    def skip(self, digest: str, cause: str) -> None:
        self._note(self.paths.pop(digest), cause)

    def channels(self) -> int:
        """That of most images that are not grey. Those with yet another number are skipped."""
        if self.settings.grey:
            return 1
        counts = {digest: image.shape[1] for digest, image in self.images(list(self.paths))}
        several = Counter(sorted(count for count in counts.values() if count > 1))
        usual = several.most_common(1)[0][0] if several else 1
        for digest in (digest for digest, count in counts.items() if count not in (1, usual)):
            self.skip(digest, f"it has {counts[digest]} channels, and most others have {usual}.")
        return usual

    def images(self, digests: list[str]) -> Iterator[tuple[str, Tensor]]:
        """Those that can be read and cropped. The others are skipped."""
        side = self.settings.crop
        for digest in digests:
            try:
                image = load_image(self.paths[digest])
            except InputError as error:
                self.skip(digest, str(error))
                continue
            height, width = image.shape[2:]
            if min(height, width) < side:
                self.skip(digest, f"at {width}x{height} it is smaller than the crop of {side} px.")
            else:
                yield digest, image

    def crops(self, digest: str, image: Tensor, channels: int) -> Floats:
        """(crops, channels, side, side), at random places, so that they may overlap."""
        side, count = self.settings.crop, self.settings.crops
        pixels = (image.mean(1) if channels == 1 else image[0].expand(channels, -1, -1)).numpy()
        draws = np.random.default_rng([self.settings.seed, int(digest, 16)])
        corners = draws.integers(0, np.array(pixels.shape[1:]) - side + 1, (count, 2))
        return np.stack([pixels[:, top : top + side, left : left + side] for top, left in corners])

    def split(self) -> tuple[list[str], list[str]]:
        """The images to train on and those to hold out, each in random order."""
        digests = sorted(self.paths)
        shuffled = np.random.default_rng(self.settings.seed).permutation(digests).tolist()
        held = round(len(digests) * self.settings.held_out)
        if min(held, len(digests) - held) < 2:
            first = next(iter(self.skipped.items()), None)
            skipped = (
                f" {len(self.skipped)} were skipped, such as {': '.join(first)}" if first else ""
            )
            raise InputError(
                f"{self.folder}: {len(digests)} usable images are too few to train on two and hold "
                f"out two, with a held-out share of {self.settings.held_out:g}.{skipped}"
            )
        return shuffled[held:], shuffled[:held]

    def named(self, digests: list[str]) -> dict[str, str]:
        """{file: digest}, in the order of the names."""
        names = (printable(self.paths[digest].relative_to(self.folder)) for digest in digests)
        return dict(sorted(zip(names, digests, strict=True)))

    def _note(self, path: Path, cause: str) -> None:
        name = printable(path.relative_to(self.folder))
        self.skipped[name] = printable(cause.removeprefix(f"{path}: "))
