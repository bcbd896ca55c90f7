"""Each check catches the family that is broken in just its way, and no other check objects."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

import statreg
from statreg.composer.checks.running import verdicts

PIXELS = 2, 3


class Sound(statreg.Family):
    name = "demo.slope"

    def count(self, shape):
        return shape[0]

    def compute(self, image):
        return (image - image.roll(1, 3)).square().mean(PIXELS)


class InNumPy(Sound):
    def compute(self, image):
        x = image.cpu().numpy()
        return torch.from_numpy(np.square(x - np.roll(x, 1, 3)).mean(PIXELS)).to(image)

    def scale(self, image):
        return self.compute(image.detach())

    def grad(self, image, cotangent):
        x = image.cpu().numpy()
        curvature = torch.from_numpy(2 * x - np.roll(x, 1, 3) - np.roll(x, -1, 3)).to(image)
        return 2 * curvature * cotangent[..., None, None] / x[0, 0].size


class Points(statreg.CloudFamily):
    name = "demo.points"
    traits = frozenset({"shift_invariant"})

    def clouds(self, shape):
        return [(shape[1] * shape[2], shape[0])]

    def compute(self, image):
        return (image.flatten(2).mT,)


class Centred(Sound):
    mean = None

    def constants(self, image):
        return image.mean(PIXELS)

    def bind(self, constants):
        bound = type(self)()
        bound.mean = constants
        return bound

    def compute(self, image):
        mean = self.constants(image) if self.mean is None else self.mean.to(image)
        return (image - mean[..., None, None]).square().mean(PIXELS)


def like(base, **changes):
    return type("Broken", (base,), changes)()


def slope(image):
    return Sound().compute(image)


def counting(self, image):
    self.calls = getattr(self, "calls", 0) + 1
    return slope(image) + 1e-3 * self.calls


def reusing(self, image):
    self.out = getattr(self, "out", {})
    return self.out.setdefault(image.shape, slope(image)).copy_(slope(image))


def off_at_a_corner(self, image, cotangent):
    gradient = InNumPy().grad(image, cotangent)
    gradient[..., 0, 0] = 0
    return gradient


def refusing(self, shape):
    raise statreg.InputError("it needs a video.")


def repeated(value):
    return lambda self, *_: value


def computing(function):
    return lambda self, image: function(image)


BROKEN = [
    (like(Sound, count=repeated(5)), "count", "count promises (1, 5)"),
    (like(Sound, count=repeated(3)), "count", "36x40 grey image, compute returned shape (1, 1)"),
    (like(Sound, count=repeated(3.0)), "count", "as an int"),
    (like(Sound, count=repeated(0)), "count", "count promises (1, 0)"),
    (like(Sound, count=refusing), "count", "every size: it needs a video"),
    (like(Sound, count=lambda self, shape: shape[3]), "count", "IndexError"),
    (like(Sound, compute=computing(lambda x: slope(x)[0])), "count", "Return (batch, count)"),
    (like(Sound, compute=computing(lambda x: slope(x).numpy())), "count", "returned ndarray"),
    (like(Sound, compute=computing(lambda x: (-slope(x)).log())), "count", "NaN"),
    (like(Sound, compute=computing(lambda x: x.view(-1, 64))), "count", "test_checks.py, line"),
    (like(Points, clouds=repeated([(7, 3)])), "count", "clouds promises [(1, 7, 3)]"),
    (like(Sound, compute=computing(lambda x: slope(x.sub_(1)))), "determinism", "its input"),
    (like(Sound, compute=counting), "determinism", "Keep no state"),
    (like(Sound, compute=reusing), "determinism", "no buffer that is reused"),
    (
        like(Sound, compute=computing(lambda x: slope(x + torch.rand_like(x) / 99))),
        "determinism",
        "fixed seed",
    ),
    (like(Sound, compute=computing(lambda x: slope(x.float()))), "dtype", "returned torch.float32"),
    (
        like(Sound, compute=computing(lambda x: slope(x) @ torch.eye(x.shape[1]))),
        "dtype",
        "dtype=image.dtype",
    ),
    (like(Sound, scale=computing(lambda x: x.std())), "scale", "(1, 3) is due"),
    (like(Sound, scale=computing(lambda x: -slope(x))), "scale", "negative"),
    (like(Sound, labels=repeated(statreg.Labels(a=[1, 2]))), "labels", "3 labels are due"),
    (like(Sound, labels=repeated(["r", "g", "b"])), "labels", "Return statreg.Labels"),
    (like(Sound, anchor_mask=repeated(np.array([0, 2]))), "labels", "3 booleans"),
    (
        like(Sound, labels=lambda self, s: statreg.Labels(n=range(s[0]), always_zero=True)),
        "labels",
        "take the label off",
    ),
    (
        like(Sound, compute=computing(lambda x: slope(x) + 1e4 - 1e4)),
        "precision",
        "float32 and float64 differ",
    ),
    (
        like(Sound, compute=computing(lambda x: slope(x) * x.mean())),
        "batch, gradient",
        "when another joins the batch",
    ),
    (like(Sound, scale=computing(lambda x: slope(x) + x.mean())), "batch", "scales move"),
    (
        like(InNumPy, grad=lambda self, x, c: 1.001 * InNumPy().grad(x, c)),
        "gradient",
        "finite differences give",
    ),
    (like(InNumPy, grad=off_at_a_corner), "gradient", "grad must return the gradient"),
    (
        like(InNumPy, grad=lambda self, x, c: InNumPy().grad(x, c[:1])),
        "gradient",
        "its own row of the cotangent",
    ),
    (
        like(InNumPy, grad=lambda self, x, c: InNumPy().grad(x, c)[0]),
        "gradient, flat images",
        "grad returned shape (3, 35, 67)",
    ),
    (
        like(Sound, compute=computing(lambda x: slope(x) * x.detach().mean(PIXELS))),
        "gradient",
        "Look in compute for detach",
    ),
    (
        like(Sound, compute=InNumPy.compute),
        "gradient, flat images",
        "give the family a grad method",
    ),
    (
        like(InNumPy, grad=lambda self, x, c: InNumPy().grad(x.sub_(1), c)),
        "gradient, flat images",
        "grad changes its input",
    ),
    (like(Sound, scale=computing(lambda x: slope(x.sub_(1)))), "scale", "scale changes its input"),
    (like(Sound, scale=computing(lambda x: slope(x[:1]))), "batch, flat images", "1 row for two"),
    (like(Sound, compute=computing(lambda x: slope(x) * x.max())), "batch, gradient", "joins"),
    (like(Sound, compute=computing(lambda x: slope(x.mul(8).round()))), "smoothness", "in jumps"),
    (like(Centred, bind=repeated(None)), "bind", "Return a family"),
    (like(Sound, compute=computing(lambda x: slope(x).sqrt())), "flat images", "gradient holds"),
    (like(Sound, compute=computing(lambda x: slope(x).log())), "flat images", "all black"),
    (like(Sound, traits={"gain_invariant"}), "traits", "Divide by the deviation first"),
    (like(Points, traits={"offset_invariant"}), "traits", "Subtract the mean"),
    (
        like(
            Sound,
            compute=computing(lambda x: x.diff().square().mean(PIXELS)),
            traits={"shift_invariant"},
        ),
        "traits",
        "Wrap around the edges",
    ),
    (like(Sound, traits={"shift_invarient"}), "traits", "Did you mean 'shift_invariant'"),
    (like(Sound, traits="shift_invariant"), "traits", "Write a set"),
    (like(Centred, bind=lambda self, c: self), "bind", "Return a bound copy"),
    (like(Centred, bind=lambda self, c: Centred().bind(2 * c)), "bind", "own constants"),
    (
        like(Sound, restricted_to=lambda self, shape, entries: (Sound(), shape[0] - 1 - entries)),
        "restricted_to",
        "place in the new family",
    ),
    (
        like(Sound, compute=computing(lambda x: slope(x) * torch.ones(x.shape[1]))),
        "device",
        "device=image.device",
    ),
]


@pytest.mark.parametrize(("family", "checks", "message"), BROKEN, ids=[c[2] for c in BROKEN])
def test_a_broken_family_fails_the_check_of_its_fault(family, checks, message):
    failed = [verdict for verdict in verdicts(family) if verdict.status == "failed"]
    assert ", ".join(verdict.check for verdict in failed) == checks
    assert message in failed[0].message


@pytest.mark.parametrize("kind", [Sound, InNumPy, Points, Centred])
def test_a_sound_family_passes_all_and_leaves_the_callers_generator_alone(kind):
    state = torch.get_rng_state()
    with torch.inference_mode():
        results = {o.check: o.status for o in verdicts(like(kind, traits={"shift_invariant"}))}
    assert results.pop("pooling") == "note"
    assert len(results) == 15
    assert set(results.values()) == {"passed"}
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    ("family", "check", "message"),
    [
        (like(InNumPy, compute=computing(lambda x: slope(x).cpu())), "device", "the CPU only"),
        (
            like(Sound, compute=computing(lambda x: slope(x) if x.min() > -9 else None)),
            "device",
            "only a real GPU",
        ),
        (
            like(Sound, labels=lambda self, shape: statreg.Labels(level=[0] * shape[0])),
            "labels",
            "the same label",
        ),
        (
            like(Centred, constants=computing(lambda x: x.amin(PIXELS).detach())),
            "gradient",
            "right once the family is bound",
        ),
        (
            like(
                Sound,
                count=lambda self, shape: 2 * shape[0],
                compute=computing(lambda x: torch.cat([slope(x), slope((x - 0.5).sign())], 1)),
            ),
            "smoothness",
            "entries move in jumps",
        ),
    ],
)
def test_what_is_allowed_but_worth_knowing_is_a_note(family, check, message):
    results = {verdict.check: verdict for verdict in verdicts(family)}
    assert all(verdict.status != "failed" for verdict in results.values())
    assert results[check].status == "note"
    assert message in results[check].message


def test_a_family_is_checked_at_a_size_and_in_colours_that_it_takes():
    seen = set()

    class Choosy(Sound):
        def count(self, shape):
            if shape[0] != 1 or shape[1] % 128:
                raise statreg.InputError("grey, in multiples of 128.")
            return 1

        def compute(self, image):
            seen.add(image.shape[1:])
            return slope(image)

    statreg.check_family(Choosy)
    assert seen == {(1, 128, 128)}


def test_the_helper_takes_parameters_and_lists_every_failure():
    @dataclass
    class Rooted(Sound):
        power: float = 1
        traits = frozenset({"offset_invariant"})

        def compute(self, image):
            return slope(image) ** self.power + (self.power < 1) * image.mean(PIXELS)

    statreg.check_family(Rooted)
    with pytest.raises(AssertionError, match=r"(?s)demo.slope fails.*flat images: .*traits: "):
        statreg.check_family(Rooted, power=0.5)
    with pytest.raises(statreg.InputError, match="an instance alone"):
        statreg.check_family(Rooted(), power=2)


def test_filters_that_are_drawn_anew_for_each_family_are_found():
    class Unseeded(Sound):
        def __init__(self):
            self.gain = np.random.default_rng().random()

        def compute(self, image):
            return self.gain * slope(image)

    with pytest.raises(AssertionError, match="two families with the same parameters"):
        statreg.check_family(Unseeded)
