"""Counted channel uses against formulas written out here, apart from the protocols' own."""

from fractions import Fraction
from math import ceil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim
from tests.support import NOISELESS, columns, scenario, sizes


@st.composite
def links(draw):
    streams = draw(st.integers(1, 3))
    chains = streams + draw(st.sampled_from([0, 0, 1, 2, 5]))
    bs, ms = (draw(st.integers(max(4, chains), 26)) for _ in range(2))
    return sizes(bs, ms, chains, streams, **draw(st.sampled_from([{}, NOISELESS])))


def counted(protocol, link, paths=1, snr_db=0):
    found = columns(scenario(protocol, link=link, channel={"paths": paths}, snr_db=snr_db), 2)
    assert all(np.isfinite(values).all() for values in found.values())
    assert (found["dl_uses"] + found["ul_uses"] == found["channel_uses"]).all()
    (uses,) = set(found["channel_uses"].ravel())
    return uses


@pytest.mark.parametrize(("streams", "iterations", "uses"), [(1, 3, 72), (2, 6, 144)])
def test_the_papers_overheads(streams, iterations, uses):
    link = sizes(128, 64, 16, streams)
    assert counted({"use": "sed", "iterations": iterations}, link) == uses
    assert counted({"use": "mtqr", "iterations": 6}, link) == uses


@given(
    links(),
    st.integers(3, 4),
    st.sampled_from(["1", "1", "0.7", "0.3"]),
    st.sampled_from(["dft", "chirp"]),
    st.sampled_from(["normalised", "rescaled", "linear"]),
    st.booleans(),
)
def test_protocols_that_sweep(link, steps, coverage, combiners, echo, exact):
    bs, ms, chains, streams = list(link.values())[:4]
    up, down = (ceil(Fraction(coverage) * antennas / chains) for antennas in (bs, ms))
    link |= {"power": "unlimited"} if echo == "linear" else {}
    beam = {"beam": "exact" if exact and chains > 1 else "one-chain", "combiners": combiners}
    sweeping = beam | {"coverage": float(coverage)}
    sed = {"iterations": steps, "echo": echo}
    assert counted({"use": "sed"} | sed | sweeping, link) == 2 * steps * (up + down)
    assert counted({"use": "naive"} | sed | beam, link) == 4 * steps
    assert counted({"use": "mtqr", "iterations": steps} | sweeping, link) == streams * steps * (
        up + down
    )
    assert counted({"use": "pilots"} | sweeping, link) == bs * down + ms * up
    assert counted("oracle", link) == 0


@settings(max_examples=30)
@given(links(), st.sampled_from([(2, 5), (3, 3), (6, 2)]), st.integers(0, 1))
def test_ace(link, search, extra_paths):
    (branching, stages), paths = search, link["streams"] + extra_paths
    ace = {"use": "ace", "branching": branching, "stages": stages, "paths": paths}
    assert counted(ace, link) == branching**2 * paths**3 * stages
    published = branching * paths**2 * ceil(branching * paths / link["rf_chains"]) * stages
    assert counted(ace | {"sounding": "published"}, link | {"analog": "ideal"}) == published


@settings(max_examples=150)
@given(
    links(),
    st.integers(0, 90),
    st.integers(-30, 20),
    st.sampled_from(["phase", "ideal", "digital"]),
)
def test_focus_spends_its_budget_and_no_more(link, spare, snr_db, analog):
    bs, ms, chains, _ = list(link.values())[:4]
    budget = ceil(bs / chains) + ceil(ms / chains) + spare
    assert (
        counted({"use": "focus", "budget": budget}, link | {"analog": analog}, 2, snr_db) == budget
    )


def test_breakdown_happens_and_keeps_the_count():
    sed = {"use": "sed", "beam": "exact", "echo": "rescaled"}
    trace = linksim.trace(scenario(sed, link=NOISELESS, channel={"paths": 2}))
    steps = [it.values for it in trace.events if (it.event, it.node) == ("arnoldi", "BS")]
    assert [step["breakdown"] for step in steps][:3] == [False, False, True]
    basis = np.array([step["basis_vector"] for step in steps])
    np.testing.assert_allclose(basis.conj() @ basis.T, np.eye(6), atol=1e-12)
    assert len(trace.slots) == 2 * 6 * (4 + 2)


def test_a_wrong_formula_stops_the_run():
    class Boastful(linksim.SED):
        def channel_uses(self, link):
            return 71

    with pytest.raises(
        linksim.ProtocolError, match="counted 72 channel uses, and channel_uses gives 71"
    ):
        counted(Boastful, {})
