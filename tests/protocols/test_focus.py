import pytest

from tests.support import columns, scenario, share, shared, sizes

CDL = "channels/cdl/H_16x64_MIMO_CDL_{}_ULA_test.mat"


@pytest.mark.parametrize(
    ("budget", "snr_db", "required"), [(36, 0, 0.975), (72, -10, 0.95), (144, -20, 0.6)]
)
def test_it_beats_the_papers_protocols(budget, snr_db, required):
    study = scenario({"use": "focus", "budget": budget}, link=sizes(128, 64, 16, 2), snr_db=snr_db)
    assert share(columns(study, 500))[0] >= required


@pytest.mark.parametrize(("streams", "rounds"), [(1, 2), (2, 1), (2, 6), (3, 2)])
@pytest.mark.parametrize("source", ["scm", *map(CDL.format, "ABD"), "channels/qd/l-room.json"])
def test_it_keeps_up_with_mtqr_on_richer_channels(source, streams, rounds):
    channel = {"model": "scm"} if source == "scm" else {"path": shared(source)}
    setting = {"link": sizes(64, 16, 8, streams), "channel": channel, "snr_db": [-10, 0, 10]}
    mtqr = columns(scenario({"use": "mtqr", "iterations": rounds}, **setting), 102)
    focus = columns(
        scenario({"use": "focus", "budget": mtqr["channel_uses"][0, 0]}, **setting), 102
    )
    assert (share(focus) > share(mtqr) - 0.01).all()


@pytest.mark.parametrize(
    "link", [sizes(64, 64, 8, 2, bs_rows=8, ms_rows=4), sizes(32, 96, 8, 2, spacing=0.3)]
)
def test_it_gains_on_other_arrays_too(link):
    mtqr = columns(scenario({"use": "mtqr", "iterations": 3}, link=link, snr_db=-10), 100)
    focus = columns(scenario({"use": "focus", "budget": 96}, link=link, snr_db=-10), 100)
    assert share(focus) > share(mtqr) + 0.1
