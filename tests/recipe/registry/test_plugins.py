import pytest
import torch

import statreg
from support import noise, photograph

ROW_VARIANCE = """
class RowVariance(statreg.Family):
    name = "demo.row_variance"

    def count(self, shape): return shape[0]
    def compute(self, image): return image.var(-1).mean(-1)

@statreg.hookimpl
def statreg_families(): return [RowVariance]
"""


def test_the_least_plugin_is_listed_labelled_differentiated_and_synthesized(install_plugin):
    install_plugin("rows", ROW_VARIANCE)
    assert "demo.row_variance" in statreg.families()
    assert statreg.families() == sorted(statreg.families())
    family, x = statreg.family("demo.row_variance"), photograph(3, 20, 30)
    assert list(family.labels((3, 20, 30))) == [{"entry": n} for n in range(3)]
    closed_form = 2 * (x - x.mean(-1, keepdim=True)) / (29 * 20)
    with torch.no_grad():
        torch.testing.assert_close(family.grad(x, torch.ones(1, 3)), closed_form)
    result = statreg.synthesize(x, {"terms": [{"family": "demo.*"}]}, steps=50)
    torch.testing.assert_close(family.compute(result.image), family.compute(x), rtol=1e-3, atol=0)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (ROW_VARIANCE.replace("@statreg.hookimpl", ""), "Mark its hooks with @statreg.hookimpl"),
        ("import no_such_module", "ModuleNotFoundError"),
        ("@statreg.hookimpl\ndef statreg_families(extra): return []", "A hook takes no arguments"),
        ("raise SystemExit(1)", "SystemExit: 1 (a_broken_one.py, line 4)"),
        ("def statreg_families(:", "SyntaxError"),
        ("@statreg.hookimpl\ndef statreg_recipes(): return 'a.yaml'", "Return a list"),
        (ROW_VARIANCE.replace("[RowVariance]", "RowVariance"), "Return a list"),
        (ROW_VARIANCE.replace("[RowVariance]", "[RowVariance()]"), "Give the class"),
        ("@statreg.hookimpl\ndef statreg_familes(): return []", "statreg_familes"),
        ("@statreg.hookimpl\ndef statreg_families(): raise OSError('no disk')", "no disk"),
        ("@statreg.hookimpl\ndef statreg_families(): return [int]", "not a subclass"),
        ("@statreg.hookimpl\ndef statreg_families(): return [statreg.Family]", "compute, count"),
        (ROW_VARIANCE.replace("name =", "title ="), "needs a class attribute `name`"),
    ],
)
def test_a_broken_plugin_costs_a_warning_and_nothing_else(install_plugin, caplog, source, cause):
    before = statreg.families()
    install_plugin("a_broken_one", source)
    assert statreg.families() == before
    (warning,) = caplog.messages
    assert "a_broken_one" in warning
    assert cause in warning


def test_a_name_clash_names_both_owners_when_that_name_is_asked_for(install_plugin):
    install_plugin("rival", ROW_VARIANCE.replace("demo.row_variance", "alpha.i"))
    assert statreg.family("alpha.s").count((1, 256, 256)) == 3_456
    with pytest.raises(statreg.InputError, match="statreg_alpha and rival"):
        statreg.family("alpha.i")


def test_a_name_that_one_plugin_repeats_harms_none_of_its_others(install_plugin, run):
    others = "[RowVariance, *(type('B', (RowVariance,), {'name': 'demo.twice'}) for _ in 'ab')]"
    install_plugin("rows", ROW_VARIANCE.replace("[RowVariance]", others))
    assert statreg.family("demo.row_variance").count((3, 8, 8)) == 3
    assert "BROKEN: rows registers the family 'demo.twice' twice" in run("list").out


def test_a_plugin_can_add_a_distance_a_solver_and_a_recipe(install_plugin, tmp_path):
    recipe = tmp_path / "mine.yaml"
    recipe.write_text(
        "terms: [{family: gram.marginal, distance: {name: power, exponent: 4}}]\n"
        "solver: {name: halfway, rounds: 2}\n"
    )
    install_plugin(
        "extras",
        f"""
        class Power(statreg.Distance):
            name = "power"
            def __init__(self, exponent: int): self.exponent = exponent
            def __call__(self, values, target): return ((values - target) ** self.exponent).sum(1)

        class Halfway(statreg.Solver):
            name = "halfway"
            def __init__(self, rounds: int = 1): self.rounds = rounds
            def solve(self, problem):
                image = problem.start
                for _ in range(self.rounds):
                    image = image.lerp(problem.exemplar, 0.99)
                    yield image, problem.evaluate(image)[0]
                return "it was told to"

        @statreg.hookimpl
        def statreg_distances(): return [Power]
        @statreg.hookimpl
        def statreg_solvers(): return [Halfway]
        @statreg.hookimpl
        def statreg_recipes(): return [{str(recipe)!r}]
        """,
    )
    x = noise(1, 1, 16, 16)
    # Adding two deviations moves the mean by 2 in units of its scale, and nothing else.
    shifted = x + 2 * x.std(correction=0)
    assert statreg.compose("mine", x)(shifted).item() == pytest.approx(2**4, rel=1e-4)
    result = statreg.synthesize(x, "mine")
    assert (result.steps, result.reason) == (2, "it was told to")


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        (
            "gram.sub_xmulti",
            {},
            "unknown family 'gram.sub_xmulti'. Did you mean 'gram.sub_Xmulti'?",
        ),
        ("gram.lowpass", {"level": 3}, "parameter 'level'. Did you mean 'levels'?"),
        ("alpha.i", {"zzz": 3}, "Choose from: J, L, boundary, grey, sampling, wavelet."),
        ("alpha.i", {"J": 0}, "'J' should be greater than or equal to 1, not 0."),
        ("alpha.i", {"J": 2.5}, "'J' should be a valid integer"),
        ("alpha.i", {"J": True}, "'J' should be a valid integer"),
        ("alpha.i", {"wavelet": "haar"}, "should be 'morlet', 'bump' or 'simoncelli', not 'haar'."),
        ("wph.mean", {"harmonics": [[0, -1]]}, "'harmonics' should be greater than or equal to 0"),
        ("wph.mean", {"harmonics": []}, "'harmonics' should have at least 1 item"),
    ],
)
def test_a_wrong_name_or_parameter_is_named_with_its_repair(name, parameters, message):
    with pytest.raises(statreg.InputError) as error:
        statreg.family(name, **parameters)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("distance", "solve", "message"),
    [
        ("errors.mean()", "yield image, 0.0", r"distance mine returned shape \(\)"),
        ("errors", "yield image, 0.0", r"distance mine returned shape \(1, 64\)"),
        ("(-errors).sum(1).log()", "yield image, 0.0", "the distance mine or its gradient is NaN"),
        ("errors.sum(1)", "yield image", r"solver mine must yield \(image, loss\)"),
        ("errors.sum(1)", "return image, 0.0", "solver mine must yield"),
    ],
)
def test_a_broken_distance_or_solver_is_named(install_plugin, distance, solve, message):
    install_plugin(
        "extras",
        f"""
        class Mine(statreg.Distance):
            name = "mine"
            def __call__(self, values, target):
                errors = (values - target).square()
                return {distance}

        class Solver(statreg.Solver):
            name = "mine"
            def solve(self, problem):
                image = problem.start
                {solve}

        @statreg.hookimpl
        def statreg_distances(): return [Mine]
        @statreg.hookimpl
        def statreg_solvers(): return [Solver]
        """,
    )
    recipe = {"terms": [{"family": "pixel.histogram", "distance": "mine"}], "solver": "mine"}
    with pytest.raises(statreg.InputError, match=f"{message}.*Mend it in extras"):
        statreg.synthesize(noise(1, 1, 32, 32), recipe)
