import pytest

from tc.files.atomic import replacing_all


def test_files_come_back_if_the_last_step_fails(tmp_path):
    def fail():
        raise OSError("full")

    (tmp_path / "old").write_text("before")
    with pytest.raises(OSError, match="full"), replacing_all([tmp_path / "old", tmp_path / "new"], fail) as paths:
        for path in paths:
            path.write_text("after")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old": "before"}
