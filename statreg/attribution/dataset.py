"""A folder of images, and the crops that are taken from each."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Bytes, Flags, Floats
from statreg.attribution.results import Settings
from statreg.errors import InputError
from statreg.images import Framing, digest_of, gaps_of, miniature, opened
from statreg.storage import file_digest, files_under, printable

_THUMBNAIL = 40  # px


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
            if self.settings.classes and path.parent == self.folder:
                self._note(path, "it lies in no subfolder, and so has no class.")
                continue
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
        """That of most images that are not grey. Those with yet another number are skipped,
        and so are those that have another's pixels."""
        counts, originals = {}, dict[str, str]()
        for digest, image in self.images(sorted(self.paths)):
            if (first := originals.setdefault(digest_of([image]), digest)) == digest:
                counts[digest] = image.shape[1]
            else:
                self.skip(digest, f"it is a copy of {self.paths[first].relative_to(self.folder)}.")
        if self.settings.grey:
            return 1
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
                image = self._resized(opened(self.paths[digest]).pixels)
            except InputError as error:
                self.skip(digest, str(error))
                continue
            height, width = image.shape[2:]
            if min(height, width) < side:
                self.skip(digest, f"at {width}x{height} it is smaller than the crop of {side} px.")
            elif image.isnan().any() and not _whole_crops(image, side).any():
                self.skip(digest, f"every crop of {side} px has transparent pixels or no-data.")
            else:
                yield digest, image

    def crops(self, digest: str, image: Tensor, channels: int) -> Floats:
        """(crops, channels, side, side), at random places with data, so that they may overlap."""
        side, count = self.settings.crop, self.settings.crops
        pixels = (image.mean(1) if channels == 1 else image[0].expand(channels, -1, -1)).numpy()
        draws = np.random.default_rng([self.settings.seed, int(digest, 16)])
        if image.isnan().any():
            corners = draws.choice(np.argwhere(_whole_crops(image, side)), count)
        else:
            corners = draws.integers(0, np.array(pixels.shape[1:]) - side + 1, (count, 2))
        return np.stack([pixels[:, top : top + side, left : left + side] for top, left in corners])

    def split(self) -> tuple[list[str], list[str]]:
        """The images to train on and those to hold out, each in random order."""
        digests = sorted(self.paths)
        shuffled = np.random.default_rng(self.settings.seed).permutation(digests).tolist()
        if self.settings.classes:
            return self._split_each_class(shuffled)
        held = round(len(digests) * self.settings.held_out)
        if min(held, len(digests) - held) < 2:
            raise InputError(
                f"{self.folder}: {len(digests)} usable images are too few to train on two and hold "
                f"out two, with a held-out share of {self.settings.held_out:g}." + self._on_skipped
            )
        return shuffled[held:], shuffled[:held]

    def class_of(self, digest: str) -> str:
        return printable(self.paths[digest].relative_to(self.folder).parts[0])

    def thumbnails(self, digests: list[str], channels: int) -> Bytes:
        """(images, side, side, 3), of each one's first crop."""
        crops = (self.crops(digest, image, channels)[0] for digest, image in self.images(digests))
        return np.stack([miniature(torch.from_numpy(crop), _THUMBNAIL) for crop in crops])

    def named(self, digests: list[str]) -> dict[str, str]:
        """{file: digest}, in the order of the names."""
        names = (printable(self.paths[digest].relative_to(self.folder)) for digest in digests)
        return dict(sorted(zip(names, digests, strict=True)))

    def _resized(self, image: Tensor) -> Tensor:
        """A pixel that any without data goes into has none either."""
        if self.settings.resize is None:
            return image
        framing = Framing(longest=self.settings.resize)
        gaps = framing(image.isnan().float()) > 0
        return framing(image.nan_to_num(0, math.inf, -math.inf)).masked_fill(gaps, math.nan)

    def _split_each_class(self, shuffled: list[str]) -> tuple[list[str], list[str]]:
        classes: dict[str, list[str]] = {}
        for digest in shuffled:
            classes.setdefault(self.class_of(digest), []).append(digest)
        if len(classes) < 2:
            raise InputError(
                f"{self.folder}: classes need two or more subfolders of usable images, and there "
                f"{'is one' if classes else 'are none'}.{self._on_skipped}"
            )
        held = set[str]()
        for name, own in sorted(classes.items()):
            if len(own) < 2:
                raise InputError(
                    f"{self.folder}: the class {name} has one usable image, and needs one to train "
                    f"on and one to hold out. Add images, or take it out.{self._on_skipped}"
                )
            held.update(own[: np.clip(round(len(own) * self.settings.held_out), 1, len(own) - 1)])
        return [d for d in shuffled if d not in held], [d for d in shuffled if d in held]

    @property
    def _on_skipped(self) -> str:
        first = next(iter(self.skipped.items()), None)
        return f" {len(self.skipped)} were skipped, such as {': '.join(first)}" if first else ""

    def _note(self, path: Path, cause: str) -> None:
        name = printable(path.relative_to(self.folder))
        self.skipped[name] = printable(cause.removeprefix(f"{path}: "))


def _whole_crops(image: Tensor, side: int) -> Flags:
    """For each top left corner, whether its crop has data everywhere."""
    sums = np.pad(gaps_of(image).cumsum(0).cumsum(1), (1, 0))
    gaps = sums[side:, side:] - sums[side:, :-side] - sums[:-side, side:] + sums[:-side, :-side]
    return np.equal(gaps, 0)
