import threading
import time

from apps.bench.clock import VirtualClock


def test_a_clock_that_is_never_ahead_jumps_through_the_past_and_waits_for_the_present():
    start_s, announced, wake = time.time() - 3600, [], threading.Event()
    clock = VirtualClock(start_s, announced.append, never_ahead=True)
    with clock.attended():
        clock.sleep(3000)
        assert clock.now() == start_s + 3000
        threading.Timer(0.05, wake.set).start()
        clock.sleep(86400, wake)
    assert start_s + 3600 <= announced[-1] == clock.now() <= time.time()
