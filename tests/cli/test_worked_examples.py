"""Small cases that can be checked by hand."""

import pandas as pd

from sirv_cli import recommend, select, simulate, solve
from tests.helpers import write

MARKET = """\
buyer1,buyer2,seller,pay1,pay2,pay3
low,low,firm,0.1,0.1,0.2
high,low,firm,0.4,0.0,0.6
high,high,firm,0.2,0.2,0.7
low,low,soft,0.3,0.3,0.4
low,high,soft,0.1,0.5,0.5
high,high,soft,0.3,0.3,0.5
"""


def test_six_rows_settle_eight_profiles_if_two_buyers_may_swap_seats(sirv):
    options = {"actions": "buyer1,buyer2,seller", "payoffs": "pay1,pay2,pay3", "roles": "buyer,buyer,seller"}
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    assert "welfare 0.36666667" in sirv("solve", write("market.csv", MARKET), *flags).stdout
    market = pd.read_csv("market.csv")
    market.to_stata("market.dta")
    market.to_json("market.jsonl.xz", orient="records", lines=True)
    assert solve("market.dta", **options) == solve("market.jsonl.xz", **options) == solve(market, **options)


def test_two_seats_share_a_constant_sum_under_a_row_of_labels(tmp_path):
    text = "a,b,won\nOurs,Theirs,Share\nrush,rush,0.5\nrush,turtle,0.3\nturtle,rush,0.7\nturtle,turtle,0.5\n"
    found = solve(write(tmp_path / "wins.csv", text), actions="a,b", payoffs="won", constant_sum=1, skip_rows=1)
    assert [play.actions for play in found.distribution] == [{"a": "turtle", "b": "turtle"}]


def test_each_of_our_additions_tightens_the_papers_certificate():
    world = simulate("order3-h0.12", 100_000, "moderate")
    columns = {"actions": world.actions, "payoffs": world.payoffs}
    best = recommend(world.log, **columns)
    ours, papers = (
        select(world.log, **columns, logging=world.logging, selector=name) for name in ("SIRV-Pooled", "SIRV-EB")
    )
    assert best.status == "certified"
    assert best.welfare.estimate > solve(world.game).welfare - 0.002
    assert best.certificate < ours.certificate < papers.certificate

    thin = simulate("order3-h0.12", 200, "thin")
    abstained = select(thin.log, **columns, logging=thin.logging)
    assert abstained.status == "imprecise"
    assert abstained.rank is None
