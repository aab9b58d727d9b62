"""Numbers, labels and notes of the report, from made-up values."""

from types import SimpleNamespace

import pytest

from sirv_cli.errors import few
from sirv_cli.reporting import content
from sirv_cli.reporting.content import DAGGER_NOTE, Figure, Section, annotate
from sirv_cli.reporting.sections.games import about_single_games
from sirv_cli.tables.markup import Number, Table, table_csv


def test_labels_are_short():
    assert [content.short(n) for n in (999, 20_000, 1_280_000, 2e9)] == ["999", "20k", "1.28m", "2b"]
    assert content.condition({"base": "order2", "players": 3, "n": 20_000}) == "order2, 3 players, 20k"
    assert (content.condition({}), content.slug("?!"), content.slug("My Study!")) == ("all games", "study", "my-study")
    assert [content.slug(name) for name in ("\u00c9tude", "e\u0301tude", "\u7814\u7a76 2")] == ["\u00e9tude"] * 2 + [
        "\u7814\u7a76-2"
    ]
    assert len(content.slug("\u7814" * 100).encode()) == 78
    assert (few("abca", 3), few("abcde", 3)) == ("a, b, c", "a, b, c and 2 more")


@pytest.mark.parametrize(
    ("games", "notes"), [(None, []), (1, ["One game gives no"]), (29, ["An interval from "]), (30, [])]
)
def test_few_games_get_a_note(games, notes):
    assert [note[:17] for note in content.about_few_games(games)] == notes


@pytest.mark.parametrize(("labels", "opening"), [("a", "a is one base game"), ("ab", "Each of a, b is one base game")])
def test_families_of_one_game_are_named(labels, opening):
    families = [SimpleNamespace(label=label, is_one_game=label != "random") for label in (*labels, "random")]
    (note,) = about_single_games(
        SimpleNamespace(inventory=SimpleNamespace(manifest=SimpleNamespace(families=families)))
    )
    assert note.startswith(opening)


def test_a_table_notes_its_fewest_games_and_whose_selectors_it_has():
    rows = [
        {"Selector": name, "Effect": Number(0.0, "0", None, games)}
        for name, games in (("SIRV-Gap", 1), ("SIRV-EB", 7), ("mine", 40), ("ID-Mean", None))
    ]
    annotate(table := Table("t", "", "", rows), ["Unfinished."], ["On intervals."])
    one, rough = content.about_few_games(1) + content.about_few_games(7)
    assert table.notes == ["Unfinished.", "On intervals.", one, rough, DAGGER_NOTE]
    assert [line.split(",")[-1] for line in table_csv(table).splitlines()[1:]] == [
        "this project",
        "paper",
        "study",
        "paper",
    ]
    annotate(plain := Table("t", "", "", rows[-1:]), [], ["On intervals."])
    assert (plain.notes, table_csv(plain).splitlines()[0]) == ([], "Selector,Effect")


def test_a_section_leaves_out_empty_tables():
    items = [Figure("figure", "", "", None), Table("empty", "", "", []), Table("full", "", "", [{"a": "b"}])]
    assert [item.name for item in Section("").add(items).items] == ["figure", "full"]
