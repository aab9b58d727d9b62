"""Which of the files that a user's code opens count as its data."""

import os
import time
from pathlib import Path

import numpy as np

from sirv_cli.user_code.data_files import in_user_code, record_reads
from tests.helpers import write


def test_only_what_the_users_code_reads_of_its_own_older_files_is_data(in_a_scratch_folder):
    for name in ("data.csv", "log.txt", "helper.py", "ours.csv", "output.csv"):
        os.utime(write(name, "text"), (0, 0) if name != "output.csv" else (time.time() + 60,) * 2)
    hashes = {}
    with record_reads(hashes, time.time_ns()):
        Path("ours.csv").read_bytes()
        with in_user_code():
            for path in ("data.csv", "log.txt", "helper.py", "output.csv", Path(np.__file__).with_name("py.typed")):
                Path(path).read_bytes()
            Path("log.txt").open("a").close()
    assert list(hashes) == [os.path.abspath("data.csv")]
