"""The time left, on a simulated clock, for jobs whose durations were recorded in a real run."""

import heapq

import pytest

from meltcell.running.time_left import JobForecast, TimeLeft

# Ten cells of config/power_law.yaml. For each physics of a cell: its family, and the forecast and
# the recorded seconds of its mesh, solve and average.
RECORDED = [
    ("power_law", "equilibrium", (4.8, 3), (258, 52), (26, 0.4)),
    ("power_law", "equilibrium", (4.8, 1), (258, 46), (26, 0.4)),
    ("power_law", "equilibrium", (4, 2), (136, 39), (14, 0.4)),
    ("power_law", "equilibrium", (4, 2), (136, 32), (14, 0.4)),
    ("power_law", "tubes", (0.6, 0.3), (26, 15), (2.7, 0.3)),
    ("power_law", "tubes", (0.5, 0.3), (11.5, 9), (1.2, 0.3)),
    ("power_law", "tubes", (0.4, 0.3), (9, 6), (1, 0.3)),
    *[("power_law", "spheres", (0.4, 0.3), (7.7, 3), (0.8, 0.3))] * 3,
    *[("melt", "tubes", (0.5, 0.3), (1.2, 1), (0.2, 0.3))] * 3,
    *[("melt", "equilibrium", (3.2, 1.5), (0.9, 0.5), (0.2, 0.3))] * 4,
]
STAGES = ("mesh", "solve", "average")


def estimates(cores, copies, slowness):
    """Runs the tasks longest first. Yields the tasks done, the estimate and the true time left."""
    forecasts, events, free = {}, [], [0.0] * cores
    for task, (physics, family, *jobs) in enumerate(t for t in RECORDED for _ in range(copies)):
        now = heapq.heappop(free)
        for stage, (forecast, seconds) in zip(STAGES, jobs, strict=True):
            forecasts[task, stage] = JobForecast((stage, physics, family), forecast)
            events.append((now, "start", (task, stage)))
            events.append((now := now + slowness * seconds, "finish", (task, stage)))
        heapq.heappush(free, now)
    end, done, time_left = max(free), 0, TimeLeft(forecasts, cores, 0.0)
    events += [(end * step / 100, "look", ()) for step in range(90)]
    for now, event, job in sorted(events):
        if event == "look":
            yield done, time_left.seconds(now), end - now
        else:
            getattr(time_left, event)(job, now)
            done += event == "finish" and job[1] == "average"


@pytest.mark.parametrize("slowness", [0.5, 1, 10])
@pytest.mark.parametrize(("cores", "copies"), [(1, 1), (2, 1), (2, 4), (16, 10)])
def test_the_time_left_is_within_a_factor_of_two_once_two_solves_are_done(cores, copies, slowness):
    ratios = [said / true for done, said, true in estimates(cores, copies, slowness) if done >= 2]
    assert len(ratios) > 30
    assert min(ratios) > 0.5 and max(ratios) < 2


def test_a_long_first_job_does_not_inflate_the_time_left():
    said = [seconds for done, seconds, _ in estimates(2, 4, 1) if not done]
    assert max(said) == said[0]


def test_a_failed_job_leaves_no_work_and_teaches_nothing():
    jobs = {name: JobForecast(("solve", "melt", "tubes"), 100) for name in "ab"}
    time_left = TimeLeft(jobs, 1, 0.0)
    both = time_left.seconds(0.0)
    time_left.start("a", 0.0)
    time_left.cancel("a", 1.0)
    assert time_left.seconds(1.0) == pytest.approx(both / 2)
