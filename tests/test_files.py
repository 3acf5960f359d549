import pytest

import kermack
from kermack.files import check_writable, replacing, write_bytes


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    write_bytes(tmp_path / "a.csv", b"old")
    with pytest.raises((KeyboardInterrupt, kermack.KermackError)), replacing(tmp_path / "a.csv") as scratch:
        scratch.write_bytes(b"ne")
        raise failure
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a.csv", b"old")]


def test_an_input_is_never_overwritten(write):
    data = write("cases.csv", "day,cases")
    with pytest.raises(kermack.KermackError, match="never overwritten"):
        check_writable(data, overwrite=True, inputs=[data])
