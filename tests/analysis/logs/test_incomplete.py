import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, select
from sirv_cli.tables import batches
from tests.bids import AS_LONG, AS_WIDE, LONG, WIDE, answer
from tests.helpers import write

DROPPED = [0, 5, 6, 899]


@pytest.mark.parametrize("container", ["frame", "to_csv", "to_parquet"])
def test_incomplete_rows_of_a_wide_log_are_left_out_and_counted(container, tmp_path):
    log = WIDE.assign(s1=WIDE["s1"].mask(WIDE.index.isin(DROPPED[:2])), z=WIDE["z"].mask(WIDE.index.isin(DROPPED[1:])))
    if container != "frame":
        getattr(log, container)(tmp_path / "log", index=False)
        log = tmp_path / "log"
    if container == "to_csv":
        write(log, log.read_text() + ",,,,,\n")  # an empty row is no play
    assert answer(log, **AS_WIDE, drop_incomplete=True) == pytest.approx(answer(WIDE.drop(index=DROPPED), **AS_WIDE))
    for found in (
        certify(log, **AS_WIDE, drop_incomplete=True, deployment="uniform"),
        select(log, **AS_WIDE, drop_incomplete=True, logging="uniform"),
    ):
        assert "left out 4 of 900 plays" in found.notes[0]
        assert "nothing to do with its payoffs" in " ".join(found.assumptions)


@pytest.mark.parametrize(("wide", "by_row"), [({}, {"seat": "seat"}), ({"symmetric": True},) * 2])
def test_a_long_log_loses_whole_plays(wide, by_row, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_VALUES", 500)
    lacks_pay = (LONG.index % 3 == 2) & (LONG.index >= 3 * 300)  # most plays, which must not pass for the usual ones
    log = LONG.assign(pay=LONG["pay"].astype(object).mask(lacks_pay, "NA"), bid=LONG["bid"].mask(LONG.index < 3))
    log = log.drop(index=16).sample(frac=1, random_state=0)
    expected = answer(WIDE[:300].drop(index=[0, 5]), **AS_WIDE, **wide)
    assert answer(log, **AS_LONG, **by_row, drop_incomplete=True) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (pd.concat([LONG, LONG[:1].assign(pay=None)]), "a player is repeated"),
        (LONG.assign(pay=LONG["pay"].astype(object).mask(LONG.index == 9, "oops")), "'oops' is not a number"),
        (LONG.assign(pay=np.nan), "all 900 plays lack"),
    ],
)
def test_other_errors_are_still_refused(log, message):
    with pytest.raises(InputError, match=message):
        answer(log, **AS_LONG, seat="seat", drop_incomplete=True)
