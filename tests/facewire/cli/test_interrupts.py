import signal

import pytest

from facewire.cli.interrupts import uninterrupted


@pytest.mark.parametrize(("presses", "steps_done"), [(1, 1), (2, 0)])
def test_one_ctrl_c_waits_for_the_step_to_end_and_a_second_does_not(presses, steps_done):
    before, done = signal.getsignal(signal.SIGINT), 0
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        done += 1
    assert done == steps_done
    assert signal.getsignal(signal.SIGINT) is before
