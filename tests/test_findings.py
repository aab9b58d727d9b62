"""Every result in docs/findings.md is in a table of the reference report."""

import re

import pandas as pd

from tests.helpers import ROOT

# Each number's table, row and column, whether its interval is shown, and its decimals; in the order of the page.
SOURCES = [
    (
        "baselines-tolerance",
        "Family == 'order3' and Selector == 'SIRV-EB' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    ("baselines-tolerance", "Family == 'order3' and Selector == 'SIRV-EB' and tau == 0", "CCE regret effect", True, 4),
    (
        "baselines-tolerance",
        "Family == 'order3' and Selector == 'Holdout' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    (
        "baselines-misspecified-tolerance",
        "Noise == 'heterogeneous' and Selector == 'SIRV-EB' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    (
        "baselines-misspecified-tolerance",
        "Noise == 'heterogeneous' and Selector == 'SIRV-EB' and tau == 0",
        "CCE regret effect",
        True,
        4,
    ),
    (
        "baselines-misspecified-tolerance",
        "Noise == 'heterogeneous' and Selector == 'Plug-In-Gap' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    (
        "baselines-misspecified-tolerance",
        "Noise == 'heterogeneous' and Selector == 'SIRV-Gap' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    ("baselines-tolerance", "Family == 'affine' and Selector == 'SIRV-Gap' and tau == 0", "CCE regret effect", True, 4),
    (
        "baselines-tolerance",
        "Family == 'affine' and Selector == 'SIRV-Gap' and tau == 0",
        "Welfare regret effect",
        True,
        4,
    ),
    (
        "baselines-tolerance",
        "Family == 'order3' and Selector == 'SIRV-Pooled' and tau == 0.002",
        "CCE regret effect",
        True,
        4,
    ),
    ("textbook-main", "Selector == 'SIRV-EB'", "Effect", True, 4),
    ("textbook-main", "Selector == 'SIRV-EB'", "Return (%)", False, 1),
    ("textbook-main", "Selector == 'Target-Point'", "Effect", True, 4),
    ("textbook-main", "Selector == 'Holdout'", "Effect", True, 4),
    ("textbook-main", "Selector == 'Plug-In-Gap'", "Effect", True, 4),
    ("textbook-main", "Selector == 'Top-Rank'", "Effect", True, 4),
    ("textbook-main", "Selector == 'SIRV-Pooled'", "Effect", True, 4),
    ("textbook-main", "Selector == 'SIRV-Gap'", "Effect", True, 4),
    (
        "textbook-effects",
        "Noise == 'homoscedastic' and Family == '(all)' and Selector == 'SIRV-Pooled'",
        "Welfare regret effect",
        True,
        4,
    ),
    (
        "textbook-effects",
        "Noise == 'homoscedastic' and Family == '(all)' and Selector == 'SIRV-Gap'",
        "Welfare regret effect",
        True,
        4,
    ),
    (
        "textbook-effects",
        "Noise == 'homoscedastic' and Family == '(all)' and Selector == 'Holdout'",
        "Welfare regret effect",
        True,
        4,
    ),
    (
        "textbook-sweep-logging",
        "Noise == 'homoscedastic' and Selector == 'SIRV-EB' and logging == 'learners'",
        "False bounds (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-logging",
        "Noise == 'homoscedastic' and Selector == 'SIRV-EB' and logging == 'learners'",
        "Return (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-EB' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-EB' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-EB' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Pooled' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Pooled' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Pooled' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Gap' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Gap' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'homoscedastic' and Selector == 'SIRV-Gap' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-EB' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-EB' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-EB' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Pooled' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Pooled' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Pooled' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Gap' and n == 2000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Gap' and n == 20000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-Gap' and n == 200000",
        "Certificate <= 0.3 (%)",
        True,
        1,
    ),
    (
        "textbook-sweep-n",
        "Noise == 'bernoulli' and Selector == 'SIRV-EB' and n == 200000",
        "Median certificate",
        False,
        2,
    ),
]
DESIGN = {"0.002", "0.3"}  # tau, and the criterion


def read(table):
    return pd.read_csv(ROOT / f"results/reference/tables/{table}.csv")


def test_every_number_on_the_page_is_the_reports():
    page = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    expected = []
    for table, where, column, has_interval, decimals in SOURCES:
        (row,) = read(table).query(where).to_dict("records")
        expected += [f"{row[column + end]:z.{decimals}f}" for end in ("", " low", " high")[: 1 + 2 * has_interval]]
    assert [number for number in re.findall(r"-?\d+\.\d+", page) if number not in DESIGN] == expected


def test_so_is_what_it_says_in_words():
    main = {
        name: read(f"{name}-main").set_index("Selector") for name in ("baselines", "baselines-misspecified", "textbook")
    }
    assert {table["CCE regret"].idxmin() for table in main.values()} == {"Plug-In-Gap"}
    assert main["baselines-misspecified"].loc[["Holdout", "BIC", "Top-Rank"], "Effect"].abs().max() < 1e-5
    assert read("textbook-bounds")["False"].sum() == 0
    effects = read("textbook-effects").query(
        "Selector == 'SIRV-Gap' and Noise == 'homoscedastic' and Family != '(all)'"
    )
    assert (effects["Welfare regret effect"] < 0).sum() == 5
    welfare = read("baselines-selectors").set_index("Selector")["Welfare regret"]
    assert welfare["Holdout"] - welfare.min() < 1e-5 < welfare["Plug-In-Gap"] - welfare["Holdout"]
    tolerance = read("baselines-tolerance").set_index(["Selector", "Family", "tau"])["CCE regret effect"].sort_index()
    assert tolerance["SIRV-EB", :, 0].abs().max() < 1e-5
    assert (tolerance["Holdout"] - tolerance["Top-Rank"]).abs().max() < 1e-5


def test_the_readme_repeats_only_numbers_of_the_page():
    readme, page = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/findings.md"))
    section = re.search(r"## What we found beyond the paper\n(.*?)\n## ", readme, re.DOTALL)[1]
    assert set() < set(re.findall(r"\d+\.\d+", section)) <= set(re.findall(r"\d+\.\d+", page))
