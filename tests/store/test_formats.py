"""What earlier releases stored still opens."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import linksim
from tests.support import FIXTURES, run, scenario


def opened_whole(fixture, trials):
    """A copy of the fixture's run, and its stored summary, once its run and trace are checked."""
    shutil.copytree(FIXTURES / fixture, "old")
    results, stored = linksim.Results.load("old/run"), pl.read_csv("old/run/summary.csv")
    assert_frame_equal(results.summary.select(stored.columns), stored, check_dtypes=False)
    assert len(results.trials) == trials
    assert results.report().is_file()
    trace, again = linksim.Trace.load("old/trace"), results.trace(row=0, trial=1)
    assert (len(trace.slots), trace.rate) == (24, pytest.approx(results.trials["rate"][1]))
    np.testing.assert_allclose(
        [it.samples for it in again.slots], [it.samples for it in trace.slots], atol=1e-9
    )
    return results, stored


def test_format_1_still_opens_whole():
    results, stored = opened_whole("format-1", 32)
    old_columns = results.trials.columns
    extended, fresh = run("old/run", resume=True, trials=6), run("old/run", trials=6)
    assert_frame_equal(extended.trials.select(old_columns), fresh.trials.select(old_columns))
    assert_frame_equal(
        extended.summary.select(stored.columns), fresh.summary.select(stored.columns)
    )
    assert extended.summary["capacity"].is_null().all()
    assert json.loads(Path("old/run/run.json").read_text())["format_version"] == 2
    assert linksim.Results.load("old/run").trials.equals(extended.trials)


def test_format_2_still_opens_whole():
    opened_whole("format-2", 6)
    extended = run("old/run", resume=True, trials=5)
    assert_frame_equal(extended.trials, run("old/study.toml", trials=5).trials)


@pytest.fixture
def old():
    return Path(shutil.copytree(FIXTURES / "format-1/run", "old"))


def test_opening_format_1_changes_nothing_in_it(old):
    before = {path: path.read_bytes() for path in old.rglob("*.*")}
    linksim.Results.load(old).trace()
    assert {path: path.read_bytes() for path in old.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("was", "now", "options", "message"),
    [
        ('"seed": 1', '"seed": 2', {"trials": 5}, "SED, row 1, trial 0 was run again"),
        ('"seed": 1', '"seed": 2', {}, "SED, row 1, trial 0 was run again"),
        ("   10.0\n", "   11.0\n", {}, "at snr_db = 10, where run.json has 'SED' at 11"),
        ("", "", {"set": {"full_power": True}}, "full_power was not set and is now True"),
    ],
)
def test_format_1_cannot_be_resumed_as_something_else(old, was, now, options, message):
    (old / "run.json").write_text((old / "run.json").read_text().replace(was, now))
    with pytest.raises(linksim.InputError, match=message):
        run(old, resume=True, **options)


def test_a_part_copied_into_format_1_does_not_count_twice(old):
    first = min((old / "trials").iterdir())
    copy = first.with_name(first.name.replace("000000003", "000000001"))
    pl.read_parquet(first).filter(pl.col("trial") < 2).write_parquet(copy)
    with pytest.warns(UserWarning, match=f"{copy.name} repeats trials"):
        assert len(linksim.Results.load(old).trials) == 32


def test_a_later_format_asks_for_an_upgrade():
    path = run(scenario(), trials=1).folder / "run.json"
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 99'))
    with pytest.raises(linksim.InputError, match="Upgrade linksim"):
        linksim.Results.load(path.parent)


@pytest.mark.parametrize("key", ["swept", "finished", "scenario.seed", "points.0.trials"])
def test_a_missing_key_in_the_manifest_is_named(key):
    path = run(scenario(), trials=1).folder / "run.json"
    holder = manifest = json.loads(path.read_text())
    *outer, last = key.split(".")
    for step in outer:
        holder = holder[int(step) if step.isdecimal() else step]
    del holder[last]
    path.write_text(json.dumps(manifest))
    with pytest.raises(linksim.InputError, match=f"the key {key} is missing"):
        linksim.Results.load(path.parent)


def test_a_run_of_a_redesigned_protocol_opens_and_says_that_it_cannot_be_redone():
    folder = Path(shutil.copytree(FIXTURES / "format-1/focus", "old"))
    results = linksim.Results.load(folder)
    assert results.trials["protocol"].to_list() == ["mtqr"] * 3 + ["focus"] * 3
    results.trace(protocol="mtqr")
    with pytest.warns(UserWarning, match="This trace is not the trial that the run stored"):
        results.trace(protocol="focus")
    with pytest.raises(linksim.InputError, match="cannot be resumed: focus, row 1"):
        run(folder, resume=True, trials=5)
