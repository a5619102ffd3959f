import os

import pytest

import satopt as so
from satopt._files import atomic_write, drafts_of


def test_replaces_a_file_and_keeps_its_permissions(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    path.chmod(0o600)
    with atomic_write(path) as file:
        file.write("é\n")
        assert path.read_text() == "old"
    assert path.read_bytes() == "é\n".encode()
    assert path.stat().st_mode & 0o777 == 0o600


def test_an_interruption_leaves_what_was_there(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "name", ["absent/out.txt", ".", "x" * 300], ids=["absent", "folder", "long"]
)
def test_a_place_that_cannot_be_written(tmp_path, name):
    with pytest.raises(so.InputError, match="Cannot write"), atomic_write(tmp_path / name):
        pass


def test_links_lead_to_the_new_content(tmp_path):
    real, soft, hard = (tmp_path / name for name in ("real", "soft", "hard"))
    real.write_text("old"), soft.symlink_to("real"), hard.hardlink_to(real)
    with atomic_write(soft) as file:
        file.write("new")
    assert soft.is_symlink()
    assert (real.read_text(), hard.read_text()) == ("new", "new")


@pytest.mark.parametrize("failure", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_files_are_replaced_all_together_or_not_at_all(tmp_path, monkeypatch, failure):
    first, fresh, locked = paths = [tmp_path / name for name in ("first", "fresh", "locked")]
    first.write_text("old"), first.chmod(0o640), locked.write_text("old")

    def replace(source, target, real=os.replace):
        if target == locked:
            raise failure
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises((so.InputError, KeyboardInterrupt)), drafts_of(paths) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == {first: "old", locked: "old"}
    assert first.stat().st_mode & 0o777 == 0o640
    assert not fresh.exists()
