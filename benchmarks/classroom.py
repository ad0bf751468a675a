"""A class at work: 20 students drag nodes at once, and each waits for the server's answer.

Run `python benchmarks/classroom.py`, with `--quick` for a short check. As on the page, a student asks again
as soon as an answer comes, so the server never rests. Each drags a node round a loop, on one of the lesson's
boards. The last row spreads the class over all lessons. CPU time is the server's and its workers', and
depends little on what else the machine is doing.
"""

import http.client
import json
import math
import random
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import psutil

from snl.app.learn.lessons import find_lessons

STUDENTS, WORKERS = 20, 2
LESSONS = find_lessons()


def drag(name, seed):
    """The requests of one long drag. It is off the page's grid, so the server never has an answer ready."""
    lesson, source = LESSONS[name], random.Random(f"{name} {seed}")
    board = source.choice([lesson.board, *(step.board for step in lesson.steps)])
    only_anchors = lesson.challenge and "anchors" in lesson.challenge.free
    node, phase = source.choice(board.anchors if only_anchors else board.sensors), source.uniform(0, 7)
    (x, y), state = board.positions[node], board.since(lesson.board)
    for angle in count(phase, 0.4):
        state["move"][node] = [x + 0.6 * math.cos(angle), y + 0.6 * math.sin(angle)]
        yield json.dumps({"lesson": name, "change": state})


def study(address, name, seed, updates):
    """How long each update took."""
    connection, delays = http.client.HTTPConnection(address), []
    for _, request in zip(range(updates), drag(name, seed), strict=False):
        start = time.perf_counter()
        connection.request("POST", "/_board", request, {"Content-Type": "application/json"})
        answer = json.load(connection.getresponse())
        delays.append(time.perf_counter() - start)
        if "problem" in answer:
            sys.exit(f"{name}: {answer['problem']}")
    connection.close()
    return delays


def cpu_seconds(server):
    return sum(sum(process.cpu_times()[:2]) for process in [server, *server.children(recursive=True)])


def teach(server, address, names, updates):
    """Every delay of a class, and the CPU time of an update."""
    before = cpu_seconds(server)
    with ThreadPoolExecutor(STUDENTS) as pool:
        delays = list(
            pool.map(
                lambda n: study(address, names[n % len(names)], (n, len(names), updates), updates),
                range(STUDENTS),
            )
        )
    return np.ravel(delays), (cpu_seconds(server) - before) / (STUDENTS * updates)


def main():
    quick = "--quick" in sys.argv
    rows = {} if quick else {lesson.title: [name] for name, lesson in LESSONS.items()}
    command = [sys.executable, "-m", "snl", "app", "--port", "0", "--no-browser", "--workers", str(WORKERS)]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://([^/]+)", server.stdout.readline())[1]
            time.sleep(10)  # All workers have started by then, as they have when a class comes in.
            teach(server, address, list(LESSONS), 1)
            print("| lesson | median wait | 95th percentile | CPU per update |\n| --- | --- | --- | --- |")
            for title, names in (rows | {"all lessons at once": list(LESSONS)}).items():
                delays, cpu = teach(server, address, names, 3 if quick else 10)
                median, high = np.percentile(delays, [50, 95])
                print(f"| {title} | {median:.2f} s | {high:.2f} s | {1000 * cpu:.0f} ms |", flush=True)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
