"""A simple rival for tracks: an extended Kalman filter with Huber's weights, and its RTS smoother.

It is given every advantage. It starts at the truth, and its noise, offset and agility are tuned on the truth.
"""

import numpy as np
from scipy.stats import median_abs_deviation

from snl.estimate.likely import likely_radii


def tuned(times, anchors, ranges, truth, free):
    """The filter's and the smoother's best errors and 95% radii. All but `free` axes have a row a reading."""
    misses = ranges - np.linalg.norm(truth - anchors, axis=1)
    sigma, ranges = median_abs_deviation(misses, scale="normal"), ranges - np.median(misses)
    usual = sigma**2 / (np.ptp(times) / len(times) * len(np.unique(anchors, axis=0).tolist()[:8])) ** 3
    last = np.append(np.diff(times) > 0, True)
    runs = [
        _run(times, anchors, ranges, truth, free, sigma, usual * 10.0**power) for power in (-3, -1.5, 0, 1.5)
    ]
    best = []
    for found in zip(*runs, strict=True):
        errors = [np.linalg.norm(states[last, :free] - truth[last, :free], axis=1) for states, _ in found]
        choice = np.argmin([np.mean(each**2) for each in errors])
        best.append((errors[choice], likely_radii(found[choice][1][last, :free, :free], 0.95)))
    return best


def _run(times, anchors, ranges, truth, free, sigma, agility):
    waits, eye = np.diff(times, prepend=times[0]), np.eye(free)
    moves = np.eye(2 * free) + waits[:, None, None] * np.eye(2 * free, k=free)
    shakes = agility * np.kron(np.moveaxis([[waits**3 / 3, waits**2 / 2], [waits**2 / 2, waits]], 2, 0), eye)
    state = np.append(truth[0, :free], np.zeros(free))
    covariance = np.kron(np.diag([sigma**2, (agility**2 * sigma**2) ** (1 / 3)]), eye)
    steps = []
    for move, shake, anchor, reading, place in zip(moves, shakes, anchors, ranges, truth, strict=True):
        ahead, doubt = move @ state, move @ covariance @ move.T + shake
        arm = np.append(ahead[:free], place[free:]) - anchor
        distance = np.sqrt(arm @ arm)
        gain, miss = doubt[:, :free] @ arm[:free] / distance, reading - distance
        total = gain[:free] @ arm[:free] / distance + sigma**2
        total *= max(abs(miss) / np.sqrt(total) / 1.345, 1)
        state, covariance = ahead + gain * miss / total, doubt - np.outer(gain, gain) / total
        steps.append((state, covariance, ahead, doubt))
    states, covariances, aheads, doubts = map(np.array, zip(*steps, strict=True))
    gains = covariances[:-1] @ moves[1:].mT @ np.linalg.inv(doubts[1:])
    smoothed, narrowed = states.copy(), covariances.copy()
    for i in reversed(range(len(gains))):
        smoothed[i] += gains[i] @ (smoothed[i + 1] - aheads[i + 1])
        narrowed[i] += gains[i] @ (narrowed[i + 1] - doubts[i + 1]) @ gains[i].T
    return (states, covariances), (smoothed, narrowed)
