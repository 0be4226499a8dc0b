import asyncio
import threading
import time

from rtsz.service.turns import Turns


def test_the_loop_runs_once_after_a_turn_of_scoring_and_before_the_next():
    happened = []
    turns = Turns(longest_wait_s=30)

    async def send():
        happened.append("sent")

    def start_sending():
        happened.append(asyncio.create_task(send()).get_coro().__name__)

    def score(loop):
        for _ in range(2):
            with turns.of_scoring():
                turns.call_in_loop(loop, start_sending)
                time.sleep(0.05)
                turns.call_in_loop(loop, start_sending)
                happened.append("scored")

    async def main():
        await asyncio.to_thread(score, asyncio.get_running_loop())

    asyncio.run(main())
    assert happened == ["scored", "send", "sent"] * 2


def test_a_turn_that_is_stuck_holds_up_no_other_thread():
    turns = Turns()
    is_in_turn, is_called = threading.Event(), threading.Event()

    def get_stuck(loop):
        with turns.of_scoring():
            turns.call_in_loop(loop, is_called.set)
            is_in_turn.set()
            return is_called.wait(5)

    async def main():
        loop = asyncio.get_running_loop()
        stuck = loop.run_in_executor(None, get_stuck, loop)
        is_in_turn.wait()
        turns.call_in_loop(loop, is_called.set)
        return await stuck

    assert asyncio.run(main())


def test_a_loop_that_is_stuck_is_waited_for_only_once(monkeypatch):
    waits = []
    turns = Turns()
    loop = asyncio.new_event_loop()
    monkeypatch.setattr(threading.Event, "wait", lambda _, wait_s: waits.append(wait_s))
    for _ in range(3):
        with turns.of_scoring():
            turns.call_in_loop(loop, print)
    loop.close()
    assert len(waits) == 1
