"""Searches random links for those on which focus trails full-power MTQR at equal channel uses.

    python -m tests.benchmarks.focus_search [SEED] [LINKS]

A few trials screen each link. The worst are then run on many fresh trials, since the least of many
noisy differences is far too low. Those are also run with trust_geometry = false.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.support import columns, share

SCREENING, CONFIRMING, CONFIRMED = 40, 600, 30
CHANNELS = [
    *({"paths": paths} for paths in (1, 2, 3, 6, 12)),
    *({"model": "cdl", "profile": profile} for profile in "ABCDE"),
    *({"model": name} for name in ("scm", "scm", "rayleigh")),
]
RADIOS = [
    *[{}] * 6,
    *({"analog": kind} for kind in ("subarrays", "subarrays", "digital", "ideal")),
    *({key: bits} for key in ("phase_bits", "adc_bits") for bits in (1, 2, 3)),
    {"bs_rows": 2, "ms_rows": 2},
    {"calibration_phase_deg": 30},
    {"array_phase_deg": 30},
    {"array_phase_deg": 60},
    {"slot_loss": 0.1},
    {"ms_noise_db": 6},
    {"allocation": "waterfilling"},
]
FOR_RAYS = [
    {"bs_polarisation": "cross", "ms_polarisation": "vh"},
    {"doppler_hz": 2000},
    {"subcarriers": 4, "bandwidth_hz": 8e8},
]


def random_case(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    bs, ms = one_of(16, 32, 48, 64, 128), one_of(4, 8, 16, 32, 64)
    chains = min(one_of(1, 2, 4, 4, 8, 8, 16), ms)
    link = {"bs_antennas": bs, "ms_antennas": ms, "rf_chains": chains}
    link["streams"] = min(one_of(1, 2, 2, 2, 3, 4), chains)
    channel = one_of(*CHANNELS)
    radios = RADIOS + FOR_RAYS * (channel.get("model") != "rayleigh")
    snr_db = (np.arange(-15, 20, 6) + rng.integers(6)).tolist()
    return {"link": link | one_of(*radios), "channel": channel, "snr_db": snr_db}, one_of(
        1, 2, 3, 6
    )


def lead(study, rounds, trials, seed, trust=True):
    """Focus's share of R* minus MTQR's at each SNR, and the standard errors."""
    rival = {"use": "mtqr", "iterations": rounds, "full_power": True}
    mtqr = columns(study | {"protocols": [rival], "seed": seed}, trials)
    own = {"use": "focus", "budget": int(mtqr["channel_uses"][0, 0])}
    if not trust or study["channel"].get("model") == "rayleigh":
        own["trust_geometry"] = False
    focus = columns(study | {"protocols": [own], "seed": seed}, trials)
    spread = (focus["rate"] - mtqr["rate"]).std(axis=0) / focus["optimal_rate"].mean(axis=0)
    return share(focus) - share(mtqr), spread / np.sqrt(trials)


def main(seed=0, links=400):
    rng = np.random.default_rng(seed)
    cases = [random_case(rng) for _ in range(links)]
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(lead, *case, SCREENING, seed) for case in cases]
        leads = np.array([job.result()[0] for job in jobs])
        print(f"{links} links at 6 SNRs: focus leads by {leads.mean():.3f} on average.")
        worst = [cases[at] for at in np.argsort(leads.min(axis=1))[:CONFIRMED]]
        jobs = [
            [pool.submit(lead, *case, CONFIRMING, seed + 1, trust) for trust in (True, False)]
            for case in worst
        ]
        for (study, rounds), (default, without) in zip(worst, jobs, strict=True):
            found, errors = default.result()
            at = found.argmin()
            print(
                f"{found[at]:+.3f} ±{2 * errors[at]:.3f} at {study['snr_db'][at]} dB, and at "
                f"worst {without.result()[0].min():+.3f} without geometry. {rounds} round(s):",
                study["link"],
                study["channel"],
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
