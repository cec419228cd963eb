import gzip
import os
import stat

import pytest
from file_truth import read_text

import opff
from opff._files import storage


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"min\n x\nend\n" * 50)[:-9], "damaged or cut off"),
        (b"BZh91AY&SY nonsense", "damaged or cut off"),
        (b"\xfd7zXZ\x00 nonsense", "damaged or cut off"),
        (gzip.compress(b" " * 2**20) * 4096, "unpacks to more than"),
        (gzip.compress(gzip.compress(b"min\nend")), "binary data"),
        (b"min\n x\n\x00\x00\x00", "line 3: expected text"),
        ("min\n x\nend".encode("utf-16")[:-1], "line 3: the UTF-16 text is damaged"),
    ],
    ids=range(7),
)
def test_damaged_and_oversized_data(tmp_path, data, message):
    with pytest.raises(ValueError, match=rf"m\.lp.*{message}"):
        read_text(tmp_path, "m.lp", data)


def test_paths_that_are_no_model(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        opff.read(tmp_path / "absent.txt")
    with pytest.raises(ValueError, match=r"m\.nl: .*expected \.lp, \.mps, \.opb or \.qplib"):
        read_text(tmp_path, "m.nl", "g3")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def lines():
        yield "new"
        raise KeyboardInterrupt

    path = tmp_path / "best.sol"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        storage.save_text(path, lines())
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_write_keeps_links_and_modes(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    storage.save_text(link, ["new"])
    assert link.is_symlink() and real.read_text() == "new\n"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
