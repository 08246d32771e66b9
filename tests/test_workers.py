"""Work in further processes changes no result, and leaves no process behind."""

import gc
import multiprocessing
import os
import struct
import time
from collections import Counter
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing.queues import SimpleQueue

import numpy as np
import pytest
from small_models import listed, near

import contfil
from contfil.errors import InputError
from contfil.flow.deadline import TimeUp, check_time, time_limit_of
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.search import workers
from contfil.search.diagram.ahead import Lookahead
from contfil.search.parcels import Parcel, answer_to


@pytest.fixture(scope="module")
def model():
    return contfil.load("holling-ipm")


@pytest.fixture
def system(model):
    with double_precision():
        yield System(model)


@pytest.fixture
def answers(monkeypatch):
    """Workers start at once and the search waits for them. It counts the answers that are used."""
    used, is_ready, open_answer = Counter(), workers.Workers.is_ready, Parcel.open_answer

    def when_ready(own):
        is_ready(own)
        while own._pool is not None and not is_ready(own):
            time.sleep(0.05)
        return is_ready(own)

    def counted(parcel, answer):
        used[type(found := open_answer(parcel, answer)).__name__] += 1
        return found

    monkeypatch.setattr(workers, "SHORT_JOB", 0.0)
    monkeypatch.setattr(workers.Workers, "is_ready", when_ready)
    monkeypatch.setattr(Parcel, "open_answer", counted)
    return used


def both_ways(system):
    return system, system.reversed, system.local(system.low + 0.5, np.zeros(0), (1,)).rates


def test_an_answer_refers_to_the_objects_that_were_sent(system):
    parcel = Parcel(partial(both_ways, system))
    forward, backward, rates = parcel.open_answer(answer_to(parcel.content))
    assert (forward, backward) == (system, system.reversed)
    assert rates == near(both_ways(system)[2])


def test_an_answer_is_dropped_once_its_system_has_changed(system):
    parcel = Parcel(partial(both_ways, system))
    answer = answer_to(parcel.content)
    system.reach_out_to(system.high + 1)
    assert parcel.open_answer(answer) is None


def test_work_that_fails_or_changes_a_system_is_left_to_the_search(system):
    for work in (partial(int, "x"), partial(System.reach_out_to, system, system.high + 1)):
        assert answer_to(Parcel(work).content) == b""


def test_answers_that_nobody_asks_for_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(workers, "MOST_KEPT", 2500)
    pool = workers.Workers()
    for key in range(4):
        pool.expect([workers.job_of(key, bytes, 1000)])
        assert pool._help()
    pool.expect([])
    assert [pool.peek(key) for key in range(4)] == [None, None, bytes(1000), bytes(1000)]


def test_work_ahead_keeps_to_the_time_limit_of_the_search():
    now = time.monotonic()
    with time_limit_of(1, now - 2), time_limit_of(100, now), pytest.raises(TimeUp):
        check_time()


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True])
def test_jobs_is_a_count(model, jobs):
    for analysis in (contfil.diagram, contfil.curves):
        with pytest.raises(InputError, match="jobs must be a whole number"):
            analysis(model, jobs=jobs)


def test_a_short_job_starts_no_worker(model, monkeypatch):
    monkeypatch.setattr(workers, "SHORT_JOB", np.inf)
    monkeypatch.setattr(workers.Workers, "_start", lambda *_: pytest.fail("a worker has started"))
    assert contfil.diagram(model, {"ET": (8.5, 8.9)}, jobs=2).complete


def write_half_an_answer():
    """In a worker: the head of a long message, and then the end that a kill would bring."""
    (queue,) = (each for each in gc.get_objects() if isinstance(each, SimpleQueue))
    os.write(queue._writer.fileno(), struct.pack("!i", 10**6))
    os._exit(1)


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="a pipe on Windows has whole messages")
def test_a_worker_that_dies_within_an_answer_hangs_nothing(system, answers):
    system.prepare_search()
    assert system.kernels.orbit and system.kernels.shoot
    with workers.Workers(2, system) as pool:
        assert pool.is_ready()
        pool.expect([workers.job_of("half", write_half_an_answer)])
        try:
            assert isinstance(pool._begun["half"][1].exception(timeout=20), BrokenProcessPool)
        finally:
            pool._pool._result_queue._writer.close()  # or else a failure here would hang


@pytest.mark.long
def test_a_diagram_does_not_depend_on_the_number_of_jobs(model, answers):
    others = multiprocessing.active_children()
    one, three = (contfil.diagram(model, jobs=jobs) for jobs in (1, 3))
    assert answers["PortraitSearch"] > 0
    assert listed(three) == [(kind, near(value, 1e-11)) for kind, value in listed(one)]
    assert three.checks == one.checks
    assert [b.word for b in three.branches] == [b.word for b in one.branches]
    assert set(multiprocessing.active_children()) <= set(others)


@pytest.mark.trial
def test_workers_run_ahead_along_a_cascade_and_change_nothing(answers, monkeypatch):
    foreseen, read = [], Lookahead._read_seeds

    def read_when_answered(own):
        """Or else the search may overtake its workers, as it does on a busy machine."""
        deadline = time.monotonic() + 2
        while not foreseen and own._unread and time.monotonic() < deadline:
            own.state.workers.is_ready()
            read(own)
            foreseen.extend(own._origins)
            time.sleep(0.01)
        read(own)

    monkeypatch.setattr(Lookahead, "_read_seeds", read_when_answered)
    model, span = contfil.load("impact-oscillator"), {"sigma": (-0.07, 0.03)}
    one, two = (contfil.diagram(model, span, doublings=2, jobs=jobs) for jobs in (1, 2))
    assert foreseen and answers["Recorded"] > 0
    assert listed(two) == [(kind, near(value, 1e-11)) for kind, value in listed(one)]
    assert two.checks == one.checks
    assert [b.error for b in two.bifurcations] == [b.error for b in one.bifurcations]
    assert [band.interval for band in two.aperiodic] == [band.interval for band in one.aperiodic]


@pytest.mark.trial
def test_curves_do_not_depend_on_the_number_of_jobs(model, answers):
    one, two = (contfil.curves(model, jobs=jobs) for jobs in (1, 2))
    assert min(answers[kind] for kind in ("Crossing", "Recorded", "list", "tuple")) > 0
    assert two.checks == one.checks
    assert [r.attractors for r in two.regions] == [r.attractors for r in one.regions]
    for first, second in zip(one.points, two.points, strict=True):
        assert (second.kind, second.parameters) == (first.kind, near(first.parameters, 1e-9))


@pytest.mark.trial
@pytest.mark.parametrize("mishap", ["interrupt", "kill"])
def test_what_is_found_survives_a_mishap_among_workers(model, answers, mishap):
    others = set(multiprocessing.active_children())

    def progress(text):
        if text.startswith("the audit") and answers["PortraitSearch"]:
            if mishap == "interrupt":
                raise KeyboardInterrupt
            for process in set(multiprocessing.active_children()) - others:
                process.kill()

    diagram = contfil.diagram(model, jobs=2, progress=progress)
    assert diagram.complete == (mishap == "kill")
    assert len(listed(diagram)) == 9
    assert set(multiprocessing.active_children()) <= others
