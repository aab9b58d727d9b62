import pandas as pd
import pytest

from sirv_cli import InputError, certify
from sirv_cli.analysis.logs.shapes import long
from sirv_cli.tables import batches
from tests.bids import AS_LONG, AS_WIDE, LONG, ROLE_OF, WIDE

SESSIONS = WIDE.assign(session=LONG["session"][::3].to_numpy())


def intervals(log, **options):
    found = certify(log, deployment="observed", **options)
    return [found.rows, found.welfare.lower, *(end for gain in found.gains for end in (gain.lower, gain.upper))]


@pytest.mark.parametrize(("wide", "by_row"), [({}, {"seat": "seat"}), ({"roles": ROLE_OF}, {"role": "role"})])
def test_any_shape_order_and_batches_give_the_same_clusters(wide, by_row, monkeypatch):
    expected = intervals(SESSIONS, **AS_WIDE, **wide, cluster="session")
    assert expected != pytest.approx(intervals(SESSIONS, **AS_WIDE, **wide))
    for module in (batches, long):
        monkeypatch.setattr(module, "BATCH_VALUES", 70)
    shuffled = SESSIONS.sample(frac=1, random_state=0)
    assert intervals(shuffled, **AS_WIDE, **wide, cluster="session") == pytest.approx(expected)
    assert intervals(LONG[::-1], **AS_LONG, **by_row, cluster="Session") == pytest.approx(expected)


def test_copies_of_a_play_within_its_cluster_add_nothing():
    once = WIDE.assign(pair=WIDE.index)
    copied = pd.concat([once] * 5)
    assert intervals(copied, **AS_WIDE, cluster="pair")[1:] == pytest.approx(
        intervals(once, **AS_WIDE, cluster="pair")[1:]
    )


def test_a_cluster_is_the_rows_that_agree_in_every_column():
    log = WIDE.assign(day=WIDE.index % 3, room=WIDE.index % 7, both=WIDE.index % 21)
    by_both = intervals(log, **AS_WIDE, cluster="day,room")
    assert by_both == pytest.approx(intervals(log, **AS_WIDE, cluster="both"))
    assert by_both != pytest.approx(intervals(log, **AS_WIDE, cluster="day"))


def test_a_play_lies_in_one_cluster():
    with pytest.raises(InputError, match=r"the play session=p0, round=0 .*'subject': its rows differ"):
        intervals(LONG.assign(subject=LONG.index), **AS_LONG, seat="seat", cluster="subject")


@pytest.mark.parametrize(
    "command", [["select", "--logging", "uniform"], ["solve"], ["certify", "--deployment", "uniform", "--prespecified"]]
)
def test_what_cannot_honour_clusters_refuses_them(command, refused):
    SESSIONS.to_csv("log.csv")
    assert "--cluster" in refused(
        *command, "log.csv", "--actions", "s1,s2,s3", "--payoffs", "x,y,z", "--cluster", "session"
    )
