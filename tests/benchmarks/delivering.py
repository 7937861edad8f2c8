"""How quickly links reach services, and what waiting for them costs."""

import json
import time

import psutil

from tests.benchmarks.rig import alternating, median_of
from tests.harness import eventually


def waiting_for_three(rig):
    subjects = []
    for apart in (False, True):
        services = [rig.stand_in(name) for name in ("pinboard", "instapaper", "pocket")]
        subjects.append(deployment := rig.deployment(*services))
        deployment.serve(*["--no-deliver"] * apart)
        if apart:
            deployment.start("worker")
        for service in services:
            deployment.api.link(service)
            service.delay = 0.3

    def click(client):
        took = client.save(wait=10)
        assert [one["state"] for one in json.loads(client.reply)["deliveries"]] == ["delivered"] * 3
        return took

    def measure(deployment):
        time.sleep(3.1)  # Pinboard's pace.
        return median_of(deployment, 1, click)

    for name, took in zip(("", ", the worker started apart"), alternating(subjects, measure, 5), strict=True):
        measured = f"`wait` for three services of 300 ms{name}"
        yield measured, f"{took:.0f} ms, {took / 300:.2f} × the slowest", "≤ 1.25 ×", took / 300 <= 1.25


def draining(rig, connections=50, each=20, delay=0.2):
    """A webhook takes one call for a link, and a connection makes one call at a time."""
    deployment, services = rig.deployment(), [rig.stand_in("webhook") for _ in range(connections)]
    deployment.serve("--no-deliver")
    for service in services:
        deployment.api.link(service)
        service.calls.clear()
        service.delay = delay
    for number in range(each):
        deployment.api.save(f"https://example.com/{number}")
    deployment.start("worker")
    eventually(lambda: all(len(service.items) == each for service in services), 120)
    moments = [call.at for service in services for call in service.calls]
    assert len(moments) == connections * each
    share = each * delay / (took := max(moments) + delay - min(moments))
    measured = "Draining 1,000 deliveries over 50 connections of 200 ms"
    yield measured, f"{took:.1f} s, {share:.2f} of the ideal rate", "≥ 0.5", share >= 0.5


def idling(rig, seconds=30):
    deployment = rig.deployment()
    master = psutil.Process(deployment.serve().pid)
    deployment.api.link(rig.stand_in("linkding"))
    deployment.api.deliver(wait=5)
    time.sleep(3)
    family = [master, *master.children(recursive=True)]
    before = sum(sum(process.cpu_times()[:2]) for process in family)
    time.sleep(seconds)
    busy = (sum(sum(process.cpu_times()[:2]) for process in family) - before) / seconds
    memory = sum(process.memory_info().rss for process in family) / 1e6
    met = busy < 0.01 and memory < 200
    yield "Idle server", f"{busy:.2%} of a core, {memory:.0f} MB", "< 1%, < 200 MB", met
