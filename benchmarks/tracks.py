"""Tags and tracks: speed beside GTSAM, accuracy beside Kalman's, containment, scale, and following a pipe.

python benchmarks/tracks.py [--quick] [--against PYTHON] [PART ...]

Times are CPU seconds with one worker. Outside data is read from SNL_DATA or ../shared/data.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import kalman_baseline
import numpy as np
import track_sites as sites

import snl
from snl.tracking.estimate import uncertainty
from snl.tracking.estimate.online import TagFilter

SNL = [sys.executable, "-m", "snl"]
# Other installations of snl, whose time on a long log is shown too.
RIVALS = []
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
# Anchors, and the error of the ranges.
TAGS = {
    "4 anchors": (SQUARE, 0.005),
    "3-D, 6 anchors": ([[0, 0, 0], [1, 0, 1], [1, 1, 0], [0, 1, 1], [0.5, 0, 0], [0.5, 1, 1]], 0.005),
    "exact, 4 ceiling anchors": ([[*corner, 1.2] for corner in SQUARE], 0.0),
}
# Limits that hold on these logs.
STATED = {
    "robot": {"error": 0.25, "nlos": 0.45, "speed": 0.6},
    "trolley": {"error": 0.15, "nlos": 0.6, "outliers": 1, "speed": 3.5},
}


def table(*heads):
    print("\n| " + " | ".join(heads) + " |\n" + "| --- " * len(heads) + "|")


def row(*cells):
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def tag_network(anchors, error, count, seed):
    rng, anchors = np.random.default_rng(seed), np.array(anchors, dtype=float)
    truth = rng.random((count, anchors.shape[1]))
    pairs = list(itertools.product(range(count), range(count, count + len(anchors))))
    distances = np.linalg.norm(truth[:, None] - anchors, axis=2).ravel() + rng.uniform(
        -error, error, len(pairs)
    )
    return snl.Network(anchors, pairs, np.abs(distances), truth=truth)


def with_gtsam(network, error):
    """Each tag's point and covariance, by Levenberg-Marquardt from the anchors' middle."""
    import gtsam

    size, anchors = network.dimension, network.anchors
    factor, prior = getattr(gtsam, f"RangeFactor{size}"), getattr(gtsam, f"PriorFactorPoint{size}")
    noise, fixed = gtsam.noiseModel.Isotropic.Sigma(1, error), gtsam.noiseModel.Isotropic.Sigma(size, 1e-9)
    for distances in network.distances.reshape(-1, len(anchors)):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        values.insert(0, anchors.mean(axis=0))
        for key, (anchor, distance) in enumerate(zip(anchors, distances, strict=True), 1):
            values.insert(key, anchor)
            graph.add(prior(key, anchor, fixed))
            graph.add(factor(0, key, distance, noise))
        gtsam.Marginals(
            graph, gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
        ).marginalCovariance(0)


def tags(quick):
    table("tags", "count", "ms a tag", "GTSAM", "worst radius / floor", "without a floor", "outside")
    for name, (anchors, error) in TAGS.items():
        snl.locate(tag_network(anchors, error, 20, 0), error=error, workers=1)
        for count in (2000,) if quick else (2000, 20_000):
            runs = []
            for seed in range(1 if quick else 3):
                network, began = tag_network(anchors, error, count, seed), time.process_time()
                result = snl.locate(network, error=error, workers=1)
                ours, theirs = time.process_time() - began, np.nan
                if error and count == 2000 and find_spec("gtsam"):
                    with_gtsam(tag_network(anchors, error, 1, seed), error)
                    began = time.process_time()
                    with_gtsam(network, error)
                    theirs = time.process_time() - began
                ratios = result.radii / result.floors
                runs.append([ours, theirs, np.nanmax(ratios), np.isnan(ratios).sum(), len(result.outside)])
            worst = np.max(runs, axis=0)
            row(name, count, *1e3 * np.median(runs, axis=0)[:2] / count, f"{worst[2]:.4f}", *worst[3:])


def scores(errors, radii):
    """The rmsd, the worst error, the share that likely radii hold, and their median over the errors'."""
    rmsd, size = np.sqrt(np.mean(errors**2)), np.median(radii) / np.median(errors)
    return rmsd, errors.max(), np.mean(errors <= radii), size


def compared(log, options):
    """Errors and likely radii of the file's track, Kalman's smoother, the live track and Kalman's filter."""
    track, network, height = snl.track(log, workers=1, **options), log.network, options["tag_height"]
    box = np.outer([-np.inf, np.inf], np.ones(network.dimension))
    truth, free = track.truth.copy(), network.dimension - bool(height)
    if height:
        box[:, 2] = truth[:, 2] = height
    found = []
    for tag in range(len(log.tag_ids)):
        rows, own = log.tags == tag, track.tags == tag
        times, anchors, ranges = (
            log.times[rows],
            network.anchors[log.anchor_numbers[rows]],
            network.distances[rows],
        )
        places = truth[own][np.searchsorted(track.times[own], times)]
        live, began = TagFilter(*box), time.process_time()
        fixes = np.split(np.arange(len(times)), 1 + np.flatnonzero(np.diff(times)))
        given = [live.update(times[fix[0]], anchors[fix], ranges[fix], np.nan * fix) for fix in fixes]
        cost = 1e3 * (time.process_time() - began) / len(fixes)
        errors = np.linalg.norm([each.position for each in given] - truth[own], axis=1)
        filtered, smoothed = kalman_baseline.tuned(times, anchors, ranges, places, free)
        radii = [each.likely_radius for each in given]
        found.append([(track.errors[own], track.likely_radii[own]), smoothed, (errors, radii), filtered])
    return np.concatenate(found, axis=2), cost


def accuracy(name, logs):
    runs, costs = zip(*(compared(*each) for each in logs), strict=True)
    ours, smoothed, live, filtered = (scores(*each) for each in np.concatenate(runs, axis=2))
    least = min(scores(*run[0])[2] for run in runs)
    row(name, *ours, least, *smoothed[:3], live[0], *live[2:], max(costs), filtered[0])


ACCURACY = (
    *("rmsd", "worst", "radii hold", "radius / error", "least held in a log"),
    *("smoother: rmsd", "worst", "radii hold"),
    *("live: rmsd", "radii hold", "radius / error", "ms a fix", "filter: rmsd"),
)


def real_logs(quick):
    names = list(sites.REAL)[: 1 if quick else None] if sites.DATA.is_dir() else []
    return {name: sites.real(name) for name in names}


def real(quick):
    table("log", *ACCURACY)
    for name, log in real_logs(quick).items():
        accuracy(name, [log])


def simulated(quick):
    """These seeds were not used in designing the model."""
    table("site", *ACCURACY)
    for name, keys in list(sites.SIMULATED.items())[: 1 if quick else None]:
        accuracy(name, [sites.simulated(seed, **keys) for seed in range(100, 101 if quick else 103)])


def constants(quick):
    """Choose the radii's two constants on all sites but one, and score them on that one."""
    logs, found = real_logs(quick), {}
    for lasting, hidden in itertools.product((0.6, 0.8, 1.0), (1.5, 3, 6)):
        with mock.patch.multiple(uncertainty, LASTING=lasting, HIDDEN=hidden):
            tracks = {name: snl.track(log, workers=1, **options) for name, (log, options) in logs.items()}
        found[lasting, hidden] = {name: scores(t.errors, t.likely_radii)[2:] for name, t in tracks.items()}
    table("log", "LASTING", "HIDDEN", "radii hold", "radius / error")
    for name in logs:
        others = [other for other in logs if other.split("-")[0] != name.split("-")[0]]
        # The smallest radii that hold 93% on every other log; failing that, those that come nearest.
        chosen = min(
            found,
            key=lambda pair: (
                sum(max(0.93 - found[pair][other][0], 0) for other in others),
                sum(found[pair][other][1] for other in others),
            ),
        )
        row(name, *chosen, *found[chosen][name])


def circles(quick):
    table("log", "limits", "median radius", "no circle", "outside")
    for name, (log, options) in real_logs(quick).items():
        for given in filter(None, (STATED.get(name), {"error": "auto", "speed": 3.5})):
            track = snl.track(log, workers=1, **options, **given)
            finite, words = (
                np.isfinite(track.radii),
                " ".join(f"--{key} {value}" for key, value in given.items()),
            )
            row(name, words, np.median(track.radii[finite]), (~finite).sum(), len(track.outside))


def memory(quick):
    """A tag hears about eight anchors at a time, however many the hall has."""
    table("anchors", "readings", "peak MB of the fit")
    for side in (10, 32):
        keys = {"size": 16 * side, "anchors": side**2, "reach": 26, "speed": 10, "rate": 5}
        log = sites.simulated(0, rounds=300 if quick else 4000, **keys)[0]
        tracemalloc.start()
        snl.track(log, workers=1)
        row(side**2, len(log.times), round(tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()


def bursts(quick):
    """Polled logs with bursts of wild readings. The limits were read off their reference tracks."""
    table("log", "outliers in 2 s", "fixes", "median radius", "no circle", "doubtful", "outside")
    for name, outliers in (("yard-3", 5), ("yard-1", 7))[: 1 if quick else 2] if sites.DATA.is_dir() else ():
        stated = {"error": 0.7, "speed": 2.1, "tag_height": 1, "outliers": outliers, "outliers_window": 2}
        track = snl.track(sites.DATA / "tracks" / name, workers=1, **stated)
        radii, doubtful = track.radii, track.doubtful.sum()
        row(
            name,
            outliers,
            len(radii),
            np.median(radii),
            (~np.isfinite(radii)).sum(),
            doubtful,
            len(track.outside),
        )


def limits(quick):
    """Every error is at its limit, and every tag at its speed."""
    table("dimension", "anchors a fix", "outliers", "fixes", "median radius", "no circle", "outside")
    for dimension, (each, outliers) in itertools.product((2, 3), ((0, 0), (1, 0), (2, 0), (0, 1))):
        keys = {"dimension": dimension, "anchors_per_fix": each, "noise_kind": "limits", "radio_range": 20}
        logs = [
            snl.generate_log(seed=s, sensors=2, duration=5 if quick else 60, **keys)
            for s in range(1 if quick else 5)
        ]
        tracks = [snl.track(log, error=0.1, speed=1.2, outliers=outliers, workers=1) for log in logs]
        radii, outside = np.concatenate([t.radii for t in tracks]), sum(len(t.outside) for t in tracks)
        row(
            dimension,
            each or "all",
            outliers,
            len(radii),
            np.median(radii),
            (~np.isfinite(radii)).sum(),
            outside,
        )


def measured(command, **streams):
    """The CPU seconds and the peak megabytes of a whole command."""
    process = subprocess.Popen(command, **streams)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def written(folder, seconds, anchors, tags=10):
    settings = [
        f"--set={each}"
        for each in (
            f"sensors={tags}",
            f"duration={seconds}",
            f"anchors={anchors}",
            "anchor_layout=perimeter",
        )
    ]
    subprocess.run(
        [*SNL, "generate", "moving-tag", *settings, "--out", folder], check=True, stdout=subprocess.DEVNULL
    )
    return [f"{folder}/nodes.csv", "--error", "0.1", "--speed", "1.2", "--workers", "1"]


def scale(quick):
    table("ten tags at 10 Hz, eight anchors, files to JSON", "fixes", "Python", "CPU s", "peak MB")
    for seconds in (10, 100) if quick else (360, 3600):
        with tempfile.TemporaryDirectory() as folder:
            words = ["track", *written(folder, seconds, 8), f"{folder}/log.csv", "--out", f"{folder}/t.json"]
            for python in (sys.executable, *RIVALS):
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                cpu, peak = measured([python, "-m", "snl", *words], cwd=folder, **quiet)
                row(f"{seconds} s", 100 * seconds, python, cpu, round(peak))


def follow(quick):
    """Tags at 10 Hz are written to a pipe in real time. A delay is from reading to fix."""
    table(
        "--follow",
        "fixes",
        "median delay, s",
        "99th percentile",
        "share of a core",
        "peak MB",
    )
    for count, seconds in ((10, 8),) if quick else ((1, 120), (10, 120)):
        with tempfile.TemporaryDirectory() as folder:
            command = [*SNL, "track", *written(folder, seconds, 8, count), "-", "--follow"]
            header, *lines = Path(folder, "log.csv").read_bytes().splitlines(keepends=True)
            (source, sink), (answers, out), sent, came = os.pipe(), os.pipe(), [], []

            def write(sink=sink, header=header, lines=lines, sent=sent, rate=10 * count):
                with open(sink, "wb", 0) as pipe:
                    pipe.write(header)
                    began = time.monotonic() + 3
                    for fix in range(len(lines) // 8):
                        time.sleep(max(began + fix / rate - time.monotonic(), 0))
                        sent.append(began + fix / rate)
                        pipe.write(b"".join(lines[8 * fix : 8 * fix + 8]))

            def read(answers=answers, came=came):
                with open(answers, "rb") as pipe:
                    came.extend(time.monotonic() for _ in pipe)

            threads = [threading.Thread(target=job) for job in (write, read)]
            for thread in threads:
                thread.start()
            cpu, peak = measured(command, stdin=source, stdout=out)
            for end in (source, out):
                os.close(end)
            for thread in threads:
                thread.join()
            delays = np.array(came) - sent
            row(
                f"{count} at 10 Hz, {seconds} s",
                len(came),
                *np.quantile(delays, [0.5, 0.99]),
                cpu / seconds,
                round(peak),
            )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (tags, real, simulated, constants, circles, bursts, limits, scale, memory, follow)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument(
        "--against", metavar="PYTHON", help="a Python with another version of snl, for `scale`"
    )
    arguments = parser.parse_args()
    RIVALS += [arguments.against] if arguments.against else []
    for name in arguments.parts or parts:
        parts[name](arguments.quick)
