from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from sirv_cli import notices


def test_each_thread_hears_only_its_own_and_each_sentence_once():
    both_collecting = Barrier(2)

    def speak(name):
        with notices.collect() as collected:
            both_collecting.wait()
            notices.warn(name)
            notices.warn(name)
            both_collecting.wait()
        return collected.warnings

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(speak, "ab")) == [["a"], ["b"]]


def test_a_warning_that_nothing_collects_is_not_lost():
    with pytest.warns(UserWarning, match="doubt"):
        notices.warn("doubt")
