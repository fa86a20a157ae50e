import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from arterial import InputError
from arterial.actors.lines import Line, LineDown, Switchboard
from tests.needs import eventually


class Actor:
    def __init__(self):
        self.heard, self.released = [], threading.Event()

    def echo(self, value):
        self.heard.append(value)
        return value

    def hold(self, value):
        self.heard.append(value)
        assert self.released.wait(30)

    def fail_once(self, value):
        self.heard.append(value)
        assert len(self.heard) > 1

    def fail(self, error):
        raise error


@pytest.fixture
def actor():
    actor = Actor()
    switchboard = Switchboard("127.0.0.1", actor)
    threading.Thread(target=switchboard.run, daemon=True).start()
    actor.address, actor.line = switchboard.address, Line(switchboard.address)
    yield actor
    actor.released.set()
    actor.line.close()


@pytest.mark.parametrize("size", [0, 5, 3_000_000])
def test_arrays_arrive_whole_and_writable(actor, size):
    sent = np.random.default_rng(0).integers(2**62, size=size), np.arange(size, dtype=np.uint32)[::2], "text"
    received = actor.line.call("echo", sent)
    np.testing.assert_equal(received, sent)
    assert all(array.flags.writeable and array.flags.aligned for array in received[:2])


def test_each_of_many_callers_gets_its_own_answer(actor):
    with ThreadPoolExecutor(20) as callers:
        assert list(callers.map(lambda n: actor.line.call("echo", n), range(500))) == list(range(500))


def test_errors_reach_the_caller_and_the_line_lives_on(actor):
    with pytest.raises(InputError, match="row 3"):
        actor.line.call("fail", InputError("row 3"))
    with pytest.raises(LineDown):
        actor.line.call("fail", OSError("a fault of its own"))
    assert actor.line.call("echo", 1) == 1


@pytest.mark.parametrize("secret", ["password", "reply"])
def test_no_call_is_made_unless_both_sides_know_their_secret(actor, secret):
    with pytest.raises(LineDown):
        Line(replace(actor.address, **{secret: bytes(32)})).call("echo", 1)
    assert actor.heard == []
    assert "password" not in repr(actor.address) and "reply" not in repr(actor.address)


def test_a_silent_connection_holds_nobody_up(actor):
    with socket.create_connection((actor.address.host, actor.address.port)):
        assert actor.line.call("echo", 1) == 1


def test_a_late_answer_is_not_taken_for_the_next(actor):
    actor.line.call("echo", 0)
    with pytest.raises(LineDown):
        actor.line.call("hold", 1, timeout=0.05)
    actor.released.set()
    assert actor.line.call("echo", 2) == 2


def test_closing_ends_the_calls_under_way_and_all_later_ones(actor):
    waiting = actor.line.start("hold", 1)
    actor.line.close()
    for finish in waiting, actor.line.start("echo", 2):
        with pytest.raises(LineDown):
            finish()


def test_posts_to_a_stalled_actor_shrink_to_the_last_of_each_key(actor):
    actor.line.post("a", "hold", "first")
    eventually(lambda: actor.heard)
    for number in range(100):
        for key in "ab":
            actor.line.post(key, "echo", (key, number))
    actor.released.set()
    eventually(lambda: len(actor.heard) == 3)
    assert actor.heard == ["first", ("b", 99), ("a", 99)]


def test_a_post_is_repeated_until_it_is_answered(actor):
    actor.line.post("a", "fail_once", 1)
    eventually(lambda: actor.heard == [1, 1])
