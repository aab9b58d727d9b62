"""What the figures show equals a plain pandas reading of the rows, and they can be read."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from examples.mine import cautious
from sirv_cli import load_results, run
from sirv_cli.reporting.build import build_report
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.figures.certificates import added_figure, certificates_figure
from sirv_cli.reporting.figures.congestion import (
    _number_tiles,
    _resources,
    congestion_figure,
    scaling_figure,
    scope_figure,
)
from sirv_cli.reporting.figures.outcomes import accuracy_figures, effects_figure, main_figure, returns_figure
from sirv_cli.reporting.panel import load_panels
from sirv_cli.reporting.sections import sweeps
from sirv_cli.reporting.sections.outcomes import main_table
from tests.helpers import stored, without_isolation
from tests.reporting.drawing import arranged, assert_legible, drawn, lines_of
from tests.reporting.test_any_study import frame

pytestmark = pytest.mark.usefixtures("without_trial")

THREE = ["ID-Mean", "Target-Point", "SIRV-EB"]
CONFIGS = {
    "grid": {
        "families": {"kind": "polynomial", "order": [1, 2, 3], "h": 0.12},
        "logging": ["balanced", "thin"],
        "n": [4_000, 200_000],
        "selectors": [*THREE, "SIRV-Gap"],
    },
    "roads": {"families": {"kind": "congestion", "latency": "affine"}, "n": [8_000, 80_000], "selectors": THREE},
    "sizes": {"families": {"kind": "normalized-congestion", "latency": "affine", "players": [3, 4]}, "n": [2e4, 2e6]},
    "scopes": {
        "families": {"kind": "normalized-congestion", "latency": ["affine", "quadratic"], "players": 4},
        "n": 30_000,
        "noise": ["homoscedastic", "heterogeneous"],
        "scopes": ["common+deviation", "local+deviation"],
        "selectors": "SIRV-EB",
    },
}
CONFIGS["cost"] = CONFIGS["sizes"] | {"isolate": True, "games": 1, "n": 2e4, "logging": "thin"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    for name, config in CONFIGS.items():
        with without_isolation():
            run({"name": name, "games": 5, "sampler": "moments"} | config, out=out, jobs=1)
    return out


@pytest.fixture(scope="module")
def panels(folder):
    return {name: load_panels(study)[0] for name, study in load_results(folder).items()}


@pytest.fixture(autouse=True)
def in_the_reports_style():
    with style.use_report_style():
        yield


def rows_of(folder, name):
    rows = stored(folder / name).merge(stored(folder / name, "candidates"))
    baseline = rows[["gap_1", "gap_2", "gap_3"]].to_numpy()[np.arange(len(rows)), rows["baseline_rank"] - 1]
    least = rows[["gap_1", "gap_2", "gap_3"]].min(axis=1)
    return rows.assign(returned=rows["status"] == "returned", effect=baseline - least - rows["cce_regret"])


def tiles_of(axes):
    return [text.get_text() for text in axes.texts]


def marked(axes, marker):
    return [line for line in axes.lines if line.get_marker() == marker]


def line_of(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line


def test_the_tiles_of_returns(folder, panels):
    returned = rows_of(folder, "grid").query("selector == 'SIRV-EB'").groupby(["family", "logging", "n"])["returned"]
    canvas = drawn(returns_figure(panels["grid"]))
    assert canvas.axes[0].bbox.width > 0.42 * 2 * canvas.dpi
    assert len(canvas.axes) == 3
    assert 0 < returned.mean().mean() < 1
    assert [axes.get_title("left") for axes in canvas.axes] == ["order 1", "order 2, h = 0.12", "order 3, h = 0.12"]
    assert [text.get_text() for text in canvas.texts] == ["Logged rows, n", "Runs on which SIRV-EB returns"]
    for axes, family in zip(canvas.axes, ("order1", "order2-h0.12", "order3-h0.12"), strict=True):
        assert tiles_of(axes) == list(map(str, returned.sum()[family]))
        np.testing.assert_array_equal(axes.images[0].get_array().reshape(-1, 4), style.shade(returned.mean()[family]))
        inks = [text.get_color() == "white" for text in axes.texts]
        assert inks == (returned.mean()[family] > 0.6).tolist()
    assert_legible(canvas)


@pytest.mark.parametrize(
    ("families", "sizes", "width", "lines"),
    [(5, 3, 6.5, [5]), (4, 1, 4.4, [2, 2]), (4, 5, 6.5, [2, 2]), (4, 9, 7.5, [4]), (7, 2, 6.5, [4, 3])],
)
def test_the_plots_of_returns_leave_no_hole_if_they_are_few_and_have_room_for_their_numbers(
    families, sizes, width, lines, tmp_path
):
    config = {"families": {"kind": "polynomial", "order": 3, "h": np.arange(1, families + 1) / 100}, "games": 2}
    config |= {"n": 1e6 * np.arange(1, sizes + 1), "logging": "balanced", "selectors": "SIRV-EB", "sampler": "moments"}
    run(config, out=tmp_path, jobs=1)
    figure = returns_figure(*load_panels(load_results(tmp_path)["study"]))
    canvas = drawn(figure, width)
    assert list(map(len, lines_of(canvas))) == lines
    np.testing.assert_array_equal(canvas.axes[0].images[0].get_array(), style.shade([[1] * sizes]))
    assert tiles_of(canvas.axes[0]) == ["2"] * sizes * (sizes <= 5)
    assert figure.caption.endswith("out of at most 2 in a tile.")


def test_the_strips_of_effects_leave_out_games_of_order_one(folder, panels):
    canvas = drawn(effects_figure(panels["grid"], []))
    assert [axes.get_title("left") for axes in canvas.axes] == ["CCE regret", "Welfare regret", "", ""]
    assert [axes.get_ylabel() for axes in canvas.axes] == ["order 2", "", "order 3", ""]
    axes, effects = canvas.axes[2], rows_of(folder, "grid").query("family == 'order3-h0.12'")
    by_game = effects.pivot_table("effect", "selector", "game").loc[["Target-Point", "SIRV-EB", "SIRV-Gap"]]
    for place, (dots, mean) in enumerate(zip(marked(axes, "."), marked(axes, "D"), strict=True)):
        np.testing.assert_allclose(dots.get_xdata(), by_game.iloc[place], atol=1e-12)
        assert mean.get_xydata()[0] == pytest.approx([by_game.iloc[place].mean(), place])
        assert np.abs(dots.get_ydata() - place).max() < 0.35
        assert np.ptp(dots.get_ydata()) > 0.2
    assert list(map(float, tiles_of(axes))) == pytest.approx(by_game.mean(axis=1), abs=5e-6)
    assert axes.get_ylim() == (2.5, -0.5)
    assert axes.get_yticklabels()[2].get_text() == "SIRV-Gap\u2020"
    assert_legible(canvas)


@pytest.mark.parametrize(
    ("other", "is_beside"),
    [({}, True), ({"method": {"ranks": [1, 2], "tau": 0}}, False), ({"selectors": ["ID-Mean", "ID-Max"]}, False)],
)
def test_a_misspecified_study_stands_beside_one_that_has_its_order_and_its_selectors(other, is_beside, tmp_path):
    config = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "n": 4_000}
    config |= {"logging": "thin", "selectors": THREE}
    run(config | {"name": "a", "method": {"ranks": [1, 2]}}, out=tmp_path)
    run(config | {"name": "b"} | other, out=tmp_path)
    withheld, second = (load_panels(study)[0] for study in load_results(tmp_path).values())
    figure = effects_figure(withheld, [second])
    assert ("the study b, with every rank, pooled over its families (order 3, h = 0.12)" in figure.caption) == is_beside
    if is_beside:
        assert [(axes.get_title("left"), axes.get_ylabel()) for axes in drawn(figure).axes] == [
            *(("Well specified", "CCE regret"), ("Misspecified, homoscedastic", "")),
            *(("", "Welfare regret"), ("", "")),
        ]


def test_the_curves_of_certificates(folder, panels):
    rows, canvas = rows_of(folder, "grid").query("selector == 'SIRV-EB'"), drawn(certificates_figure(panels["grid"]))
    _, gaps, budgets, certificates = canvas.axes
    for axes, column in ((budgets, "risk_budget"), (certificates, "certificate")):
        thresholds, shares = line_of(axes, "SIRV-EB").get_data()
        assert shares.tolist() == [(rows[column] <= most).mean() for most in thresholds]
        assert shares[-1] > 0
    ratios = (rows["true_gap"] / rows["certificate"]).dropna()
    bins = np.floor([30 * ratios / 1.05, 50 * rows["certificate"].dropna() / gaps.get_xlim()[1]]).T
    assert set(map(tuple, np.argwhere(gaps.images[0].get_array()[..., 3]))) == set(map(tuple, bins))
    assert gaps.get_xlim() == pytest.approx((0, 1.02 * rows["certificate"].max()))
    assert gaps.get_ylim()[0] < 0
    shades = {tuple(shade) for shade in gaps.images[0].get_array().reshape(-1, 4) if shade[3]}
    counts = np.unique(bins, axis=0, return_counts=True)[1]
    (bar,) = canvas.axes[0].child_axes
    assert [tick.get_text() for tick in bar.get_xticklabels()[:2]] == ["1", "10"]
    one, ten = bar.get_xticks()[:2]
    assert 0.1 < one < ten <= 1
    assert one + (ten - one) * np.log10(max(10, counts.max())) == pytest.approx(1, abs=0.3)
    on_the_bar = style.shade(one + (ten - one) * np.log10(counts))
    np.testing.assert_allclose(sorted(shades), sorted(set(map(tuple, on_the_bar))), atol=0.01)
    assert gaps.get_ylim()[1] == 1.05
    assert len(budgets.lines) == 1
    assert len(certificates.lines) == 2
    assert_legible(canvas)


def test_the_figure_of_added_selectors(folder, panels):
    rows, canvas = rows_of(folder, "grid"), drawn(added_figure(panels["grid"]))
    reached, slack, *regrets = canvas.axes
    ours = rows.query("selector == 'SIRV-Gap'")
    gaps = ours[["gap_1", "gap_2", "gap_3"]].to_numpy()[np.arange(len(ours)), ours["fallback_rank"] - 1]
    thresholds, shares = line_of(reached, "True gap").get_data()
    assert shares.tolist() == [(gaps <= most).mean() for most in thresholds]
    medians = (ours["certificate"] - ours["true_gap"]).groupby(ours["n"]).median()
    assert line_of(slack, "SIRV-Gap\u2020").get_ydata() == pytest.approx(medians)
    beside = [line.get_xdata() / medians.index for line in slack.lines]  # evenly around n, on a logarithmic axis
    np.testing.assert_allclose(beside, (200_000 / 4_000) ** (0.35 * np.array([[-0.25] * 2, [0.25] * 2])))
    assert medians.min() / 10 < slack.get_ylim()[0] <= medians.min()
    means = rows.groupby("selector")[["cce_regret", "welfare_regret"]].mean().loc[[*THREE, "SIRV-Gap"]]
    assert [bar.get_width() for axes in regrets for bar in axes.patches] == pytest.approx(means.to_numpy().T.ravel())
    assert_legible(canvas)


def test_the_figures_of_accuracy(folder, panels):
    rows = rows_of(folder, "grid").query("family == 'order3-h0.12'")
    rows = rows.merge(rows.query("selector == 'SIRV-EB' and returned")[["game", "logging", "n"]])
    by_game = rows.assign(right=rows["rank"] == rows["oracle_rank"]).pivot_table("right", "selector", "game")
    heat, by_tau = map(drawn, accuracy_figures(panels["grid"]))
    shades = style.shade(by_game.loc["ID-Mean"], "cividis")
    assert sorted(heat.axes[2].images[0].get_array()[0].tolist()) == sorted(shades.tolist())
    assert [segment[0, 1] for segment in heat.axes[2].collections[0].get_segments()] == [0.5, 1.5, 2.5]
    for name in THREE:
        taus, accuracy = line_of(by_tau.axes[1], name).get_data()
        assert accuracy[list(taus).index(0.002)] == pytest.approx(100 * by_game.loc[name].mean())
    assert len(by_tau.axes) == 2
    assert len(by_tau.legends[0].get_texts()) == 5
    assert heat.axes[2].collections[0].get_segments()[0][:, 0].tolist() == [0, 100]
    assert heat.axes[2].images[0].get_extent() == [0, 100, 3.5, -0.5]
    assert len(by_tau.axes[1].collections) == 4  # a band for each selector
    assert heat.axes[3].get_xlim() == (-4, 104)
    assert_legible(heat)
    assert_legible(by_tau)


@pytest.mark.parametrize(
    ("orders", "added", "bands", "lines"), [([1, 2], [], 4, [2]), ([2, 3, 4], ["SIRV-Gap"], 0, [1, 1, 1])]
)
def test_accuracy_across_tau_has_four_of_the_papers_selectors_and_bands_only_for_so_few(
    orders, added, bands, lines, tmp_path
):
    four = ["ID-Mean", "Target-Point", "IPS-EB", "SIRV-EB"]
    config = {"families": {"kind": "polynomial", "order": orders, "players": 4, "h": 0.05}, "games": 1}
    config |= {"logging": "balanced", "n": [50, 1e9], "sampler": "moments", "selectors": [*four, "SIRV-H", *added]}
    run(config, out=tmp_path, jobs=1)
    canvas = drawn(accuracy_figures(*load_panels(load_results(tmp_path)["study"]))[1], 4)
    assert [text.get_text().rstrip("\u2020") for text in canvas.legends[0].get_texts()[:-1]] == four + added
    assert (len(canvas.axes[0].collections), list(map(len, lines_of(canvas)))) == (bands, lines)


def test_the_lines_of_a_sweep(folder, panels):
    means = rows_of(folder, "grid").groupby(["selector", "n"])[["returned", "cce_regret", "effect"]].mean()
    canvas = drawn(next(sweeps.grid_items(panels["grid"])))
    for axes, values in zip(
        canvas.axes[:3], (100 * means["returned"], means["cce_regret"], means["effect"]), strict=True
    ):
        assert line_of(axes, "SIRV-EB").get_ydata() == pytest.approx(values["SIRV-EB"])
        assert [tick.get_text() for tick in axes.get_xticklabels()] == ["4k", "200k"]
    places = [line.get_xdata() for line in canvas.axes[0].lines]
    np.testing.assert_allclose(places, np.array([[-0.15], [-0.05], [0.05], [0.15]]) + np.array([0, 1]))
    assert_legible(canvas)


def test_the_overview_of_congestion_games(folder, panels):
    rows, canvas = rows_of(folder, "roads").query("selector == 'SIRV-EB'"), drawn(congestion_figure(panels["roads"]))
    assert tiles_of(canvas.axes[2]) == [f"{rate:.1%}" for rate in rows.groupby(["logging", "n"])["returned"].mean()]
    assert marked(canvas.axes[0], "D")[0].get_xdata() == pytest.approx(rows["effect"].mean())
    assert_legible(canvas)


def test_the_overview_of_scaling_borrows_the_times_of_isolated_runs(folder, panels):
    rows, canvas = (
        rows_of(folder, "sizes").query("selector == 'SIRV-EB'"),
        drawn(scaling_figure(panels["sizes"], list(panels.values()))),
    )
    returns, useful, effects, times = canvas.axes
    for players, of_size in rows.groupby("players"):
        shares = (of_size["certificate"] <= 0.3).groupby(of_size["n"]).mean()
        assert line_of(useful, f"{players} players").get_ydata() == pytest.approx(shares)
        assert line_of(returns, f"{players} players").get_ydata() == pytest.approx(
            of_size.groupby("n")["returned"].mean()
        )
    assert list(map(float, tiles_of(effects)[2:4])) == pytest.approx(rows.groupby("players")["effect"].mean(), abs=5e-5)
    shifts = [line_of(returns, f"{players} players").get_xdata() / [2e4, 2e6] for players in (3, 4)]
    np.testing.assert_allclose(np.log2(shifts), [[-0.125] * 2, [0.125] * 2])
    assert list(style.shade(1)) in effects.images[0].get_array().reshape(-1, 4).tolist()
    measured = pd.read_parquet(folder / "cost/resources")
    seconds = measured.set_index("players")["seconds"]
    points = sorted(times.collections[0].get_offsets().tolist())
    assert times.get_yticks().min() <= 1e3 * seconds.min()
    assert times.collections[0].get_sizes().max() == pytest.approx(0.25 * measured["peak_mib"].max())
    np.testing.assert_allclose(points, [[8, 1e3 * seconds[3]], [16, 1e3 * seconds[4]]])
    assert_legible(canvas)


def test_the_overview_of_scopes(folder, panels):
    rows, canvas = rows_of(folder, "scopes"), drawn(scope_figure(panels["scopes"], []))
    gained, narrowed, regrets, ordering = canvas.axes
    by_scope = rows.groupby(["scope", "logging", "family"])
    for axes, values in ((gained, 100 * by_scope["returned"].mean()), (narrowed, -by_scope["certificate"].median())):
        changes = (values["local+deviation"] - values["common+deviation"]).dropna().sort_index(level="family")
        assert [line.get_xdata()[1] for line in axes.lines[:-1]] == pytest.approx(changes.tolist())
        assert changes.any()
    means = rows.groupby("scope")[["risk_regret", "cce_regret", "welfare_regret"]].mean()
    assert list(map(float, tiles_of(regrets))) == pytest.approx(means.to_numpy().ravel(), abs=5e-5)
    np.testing.assert_allclose(regrets.images[0].get_array(), style.shade(means / means.max(axis=None)))
    assert [line.get_marker() for line in gained.lines[:-1]] == [*"oooDDD"]
    assert len({line.get_color() for line in gained.lines[:-1]}) == 3
    heights = [line.get_ydata()[0] for line in gained.lines[:-1]]
    assert heights == pytest.approx([row + shift for shift in (-0.175, 0.175) for row in range(3)])
    assert gained.get_ylim() == (2.5, -0.5)
    shares = np.reshape([float(tile.rstrip("%")) for tile in tiles_of(ordering)], (6, 3))
    np.testing.assert_allclose(shares.sum(axis=1), 100, atol=0.2)
    assert_legible(canvas)


@pytest.mark.slow
def test_many_selectors_with_long_names_get_a_row_and_a_colour_each(tmp_path):
    def a_selector_with_a_name_that_goes_on_and_on(evidence, scope, weight: float = 1):
        return cautious(evidence, scope, weight)

    many = {"kind": a_selector_with_a_name_that_goes_on_and_on, "weight": np.linspace(0, 1, 11).round(1)}
    config = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "logging": "thin", "n": [4e3, 2e5]}
    run(config | {"sampler": "moments", "selectors": ["SIRV-EB", many]}, out=tmp_path, jobs=1)
    study = load_results(tmp_path)["study"]
    with style.assign_colours(study.config["selectors"]):
        assert len({to_hex(style.colour(name)) for name in study.config["selectors"]}) == 12
        found = {figure.name: figure for figure in build_report([study]).chapters[0].figures}
    canvases = [drawn(found[f"study-{name}"]) for name in ("sweep-n", "effects", "added")]
    for canvas in canvases:
        assert_legible(canvas)
    names = [tick.get_text().replace("\n", "") for tick in canvases[0].axes[0].get_yticklabels()]
    assert len(set(names)) == 12
    assert max(map(len, names)) == 44
    assert names[-1].endswith("weight1.0")
    regrets = stored(tmp_path / "study").pivot_table("cce_regret", "selector", "n").loc[study.config["selectors"]]
    for line, shift, n in zip(canvases[0].axes[1].lines[:2], (-0.175, 0.175), regrets, strict=True):
        np.testing.assert_allclose(line.get_xydata(), np.column_stack([regrets[n], np.arange(12) + shift]))
    assert canvases[0].texts[0].get_window_extent().y0 > canvases[0].axes[0].get_tightbbox().y1


def test_the_main_figure_and_table_have_the_pooled_effects(folder, panels):
    rows, canvas = rows_of(folder, "grid"), drawn(main_figure(panels["grid"]), 3.3)
    means = rows.groupby("selector")[["returned", "cce_regret", "effect"]].mean().loc[[*THREE, "SIRV-Gap"]]
    table = frame(main_table(panels["grid"], [])).set_index("Selector")
    assert table.index.tolist() == means.index.tolist()
    np.testing.assert_allclose(table[["Return (%)", "CCE regret"]], means[["returned", "cce_regret"]] * [100, 1])
    assert table["Effect"].iloc[1:].tolist() == pytest.approx(means["effect"].iloc[1:])
    assert table["False bounds"].isna().tolist() == [True, True, False, False]
    assert [dot.get_xdata()[0] for dot in marked(canvas.axes[0], "o")] == pytest.approx(means["effect"].iloc[1:])
    ends = [bar.get_segments()[0][:, 0] for bar in canvas.axes[0].collections]
    intervals = [row["Effect"].interval for row in main_table(panels["grid"], []).rows[1:]]
    np.testing.assert_allclose(ends, intervals, atol=1e-8)
    assert all(len(axes.get_xticks()) > 1 for axes in canvas.axes)
    assert_legible(canvas)


@pytest.mark.parametrize(
    ("values", "levels", "texts"),
    [([-0.3, 0.01], [0, 1], ["-0.300", "0.010"]), ([0.002, 0.004], [0.5, 1], ["0.00200", "0.00400"])],
)
def test_tiles_of_numbers_are_shaded_from_zero_or_the_least_with_three_digits_for_the_largest(values, levels, texts):
    (axes,) = arranged([_number_tiles("", [values], "meaning", ["row"], ["a", "b"])]).axes
    np.testing.assert_allclose(axes.images[0].get_array(), style.shade([levels]))
    assert tiles_of(axes) == texts


def test_the_times_of_isolated_runs_darken_with_n_and_families_stand_side_by_side():
    sizes = [100, 200, 300, 400]
    table = pd.MultiIndex.from_product([["a", "b"], sizes], names=["family", "n"]).to_frame(index=False)
    families = [SimpleNamespace(key=(name, 3), actions=(2, 2, 2)) for name in "ab"]
    study = SimpleNamespace(resources=table.assign(players=3, seconds=0.01, peak_mib=100))
    plot = _resources(SimpleNamespace(study=study, families=families))
    dots = arranged([plot]).axes[0].collections
    assert [np.log2(each.get_offsets()[0, 0]) for each in dots] == pytest.approx([2.8] * 4 + [3.2] * 4)
    assert plot.colour_bar.ticks == pytest.approx({"100": 0.325, "300": 0.775})
    np.testing.assert_allclose(dots[3].get_facecolor(), style.shade([1], "Greens"))


@pytest.mark.parametrize(
    ("scopes", "titles"),
    [
        (["common+deviation", "local+deviation", "local+deployment"], ["All targets"] * 2),
        (["common+deviation", "local+deployment"], [""]),
    ],
)
def test_scopes_are_contrasted_only_where_both_the_local_and_the_common_one_are_stored(scopes, titles, tmp_path):
    run(CONFIGS["scopes"] | {"games": 1, "sampler": "moments", "scopes": scopes}, out=tmp_path, jobs=1)
    (panel,) = load_panels(load_results(tmp_path)["study"])
    assert [plot.title for plot in scope_figure(panel, []).drawing[0].plots] == titles
