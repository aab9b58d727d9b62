"""Reading numbers and lists from what a user typed."""

import pytest

from sirv_cli import InputError
from sirv_cli.values import read_list, single, whole


@pytest.mark.parametrize(
    ("read", "value", "words"),
    [
        (single, "", "the value is empty"),
        (single, None, "the value is empty"),
        (whole(1, 9), "1.5", "must be a whole number from 1 to 9, not '1.5'"),
        (whole(1, 9), "10", "must be a whole number from 1 to 9, not '10'"),
        (lambda value: read_list("actions", value), "a,,b", "actions: an item is empty"),
        (lambda value: read_list("actions", value), [], "actions: an item is empty"),
    ],
)
def test_an_invalid_value_is_refused(read, value, words):
    with pytest.raises(InputError, match=words):
        read(value)
