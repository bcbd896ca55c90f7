"""A batch against a batch of targets; and both losses in the ways that networks are trained."""

import copy
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import distributed, nn

import statreg
from support import lighter, noise, photograph, relative_error

SMALL = {"terms": [{"family": "gram.*", "params": {"levels": 2}}]}


def crops(colours, side=32):
    return photograph(colours, side, 4 * side)[0].unflatten(2, (4, side)).permute(2, 0, 1, 3)


def each(recipe, images, targets):
    return statreg.PairedLoss(recipe, "none")(images, targets)


def test_it_is_the_documented_formula():
    x, y, names = (
        crops(3).double(),
        crops(3).flip(0).double() ** 2,
        ["gram.marginal", "gram.sub_Xori"],
    )
    errors, weights = [], []
    for name, weight, entries in zip(names, (5, 1), (slice(None), [1, 4, 9]), strict=True):
        family = statreg.family(name)
        units = (family.scale(x) + family.scale(y)).numpy() / 2
        errors.append(((family.compute(x) - family.compute(y)).numpy() / units)[:, entries])
        weights += [weight] * errors[-1].shape[1]
    expected = np.average(np.hstack(errors).clip(-4, 4) ** 2, 1, weights)
    terms = [{"family": names[0], "weight": 5}, {"family": names[1], "select": [1, 4, 9]}]
    assert each({"terms": terms}, x, y).numpy() == pytest.approx(expected)
    assert statreg.PairedLoss({"terms": terms})(x, y).item() == pytest.approx(expected.mean())


@pytest.mark.parametrize("recipe", ["gram", "ps"])
def test_near_its_target_it_has_the_gradient_of_the_recipes_own_loss(recipe):
    target = photograph(3, 32, 32).double()
    x = (target + 1e-7 * noise(*target.shape, dtype=torch.float64)).requires_grad_()
    entries = sum(statreg.count(recipe, (32, 32))["colour"].values())
    (own,) = torch.autograd.grad(entries * statreg.PairedLoss(recipe)(x, target), x)
    assert relative_error(own, *torch.autograd.grad(statreg.compose(recipe, target)(x), x)) < 0.01


@pytest.mark.parametrize("recipe", ["gram", "ps", "alpha_s", "gotex_patch", "rf"])
def test_pairs_are_independent_and_symmetric_and_both_sides_get_gradients(recipe):
    recipe = lighter(recipe)
    x, y = crops(3)[:2].clone().requires_grad_(), crops(3)[2:].clone().requires_grad_()
    both = each(recipe, x, y)
    assert both[1].item() == pytest.approx(each(recipe, y[1:], x[1:]).item(), rel=1e-3)
    for gradient in torch.autograd.grad(both[0], (x, y)):
        assert gradient[0].abs().sum() > 0 == gradient[1].abs().sum()


@pytest.mark.parametrize("recipe", ["gram", "ps", "alpha_s"])
def test_flat_faint_and_grey_targets_give_values_like_any_other(recipe):
    x = crops(3).clone().requires_grad_()
    kinds = 0 * x[0], 0.9 + 1e-5 * x[1], 1e3 * x[2], x[3].mean(0).expand(3, -1, -1)
    values = each(recipe, x, torch.stack(kinds).detach().roll(1, 0))
    assert 0.02 < values.min() <= values.max() < 4
    assert torch.autograd.grad(values.sum(), x)[0].isfinite().all()
    assert each(recipe, torch.zeros_like(x), torch.zeros_like(x)).tolist() == [0] * 4


def test_descent_on_it_gives_each_image_its_own_targets_statistics():
    targets = crops(1) * torch.tensor([1, 0.3, 0.1, 2]).view(4, 1, 1, 1)
    y = (targets.mean((2, 3), keepdim=True) + 0.1 * noise(*targets.shape)).requires_grad_()
    loss, optimizer = statreg.PairedLoss(SMALL), torch.optim.Adam([y])
    for step in range(80):
        optimizer.zero_grad()
        loss(y, targets).backward()
        optimizer.param_groups[0]["lr"] = 0.02 * (1 - step / 80)
        optimizer.step()
    for image, target in zip(y.detach().split(1), targets.split(1), strict=True):
        assert np.median([*statreg.compose(SMALL, target).errors(image).values()]) < 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: statreg.PairedLoss("gram", "average"), "unknown reduction"),
        (lambda: each({"terms": [{"family": "gram.*", "mix": [1, 0]}]}, 0, 0), "term's 'mix'"),
        (lambda: each({"terms": [{"family": "ps.*", "distance": "plain_l2"}]}, 0, 0), "'distance'"),
        (lambda: each(SMALL, crops(1), crops(1)[:3]), "Give each image one target"),
        (lambda: each(SMALL, crops(1), crops(1)[0]), "the targets must have shape"),
    ],
)
def test_what_it_cannot_compare_is_refused(call, message):
    with pytest.raises(statreg.InputError, match=message):
        call()


class Trained(nn.Module):
    """A network that holds its loss, as a training framework has it."""

    def __init__(self, paired):
        super().__init__()
        self.gain, self.paired = nn.Parameter(torch.tensor(0.5)), paired
        self.loss = statreg.PairedLoss(SMALL) if paired else statreg.compose(SMALL, crops(1)[:1])

    def forward(self, x):
        y = (self.gain * x).tanh()
        return 2 * (self.loss(y, x) if self.paired else self.loss(y))


def outcome(model, x, call=None):
    model.zero_grad()
    (value := (model if call is None else call)(x)).backward()
    return value.item(), model.gain.grad.item()


either = pytest.mark.parametrize("paired", [True, False])


@either
@pytest.mark.parametrize("half", [torch.float16, torch.bfloat16])
def test_half_precision_is_taken_as_it_comes(paired, half):
    model, x = Trained(paired), crops(1).to(half)
    images = (x, x.flip(0))[: 1 + paired]
    exact = model.loss(*(own.float() for own in images))
    with torch.autocast("cpu", half):
        assert model.to(half).loss(*images).equal(exact)


@either
@pytest.mark.filterwarnings("ignore:The .grad attribute")  # torch's own, which it hides from users
def test_a_compiled_or_copied_step_gives_the_same(paired):
    model, x = Trained(paired), crops(1)
    expected = outcome(model, x)
    step = torch.compile(outcome, backend="aot_eager")
    assert [step(model, x) for _ in range(2)] == [pytest.approx(expected)] * 2
    for other in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert outcome(other, x) == expected


def one_of_two(rank, folder):
    rank, folder = int(rank), Path(folder)
    distributed.init_process_group("gloo", (folder / "store").as_uri(), rank=rank, world_size=2)
    for paired in (True, False):
        model = Trained(paired)
        shared = nn.parallel.DistributedDataParallel(model)
        torch.save(
            [outcome(model, crops(1).chunk(2)[rank], shared) for _ in range(2)],
            folder / f"{paired}{rank}",
        )
    distributed.destroy_process_group()


@pytest.mark.exhaustive
def test_two_processes_together_get_the_whole_batchs_gradient(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")
    monkeypatch.syspath_prepend(Path(__file__).parent)
    code = "import sys, test_paired_loss as t; t.one_of_two(*sys.argv[1:])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    runs = [
        subprocess.Popen([sys.executable, "-c", code, rank, tmp_path], env=environment)
        for rank in "01"
    ]
    assert [run.wait(120) for run in runs] == [0, 0]
    for paired in (True, False):
        _, (_, gradient) = torch.load(tmp_path / f"{paired}0")
        assert gradient == pytest.approx(outcome(Trained(paired), crops(1))[1], rel=1e-4)
