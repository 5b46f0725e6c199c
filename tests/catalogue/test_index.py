import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.catalogue import index as index_module
from rig.catalogue.index import CatalogueIndex
from rig.catalogue.trigrams import trigrams
from rig.errors import InputError, OutputError


@pytest.fixture
def catalogue(tmp_path, monkeypatch):
    monkeypatch.setattr(index_module.platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    (path := tmp_path / "books.csv").write_text("id,title\n1,Winter Harbours\n2,Summer Roads\n,No number\n")
    return path


@given(st.lists(st.text("abc", min_size=3, max_size=9), min_size=1, max_size=5))
def test_trigrams_agree_with_sets_of_substrings(texts):
    keys, owners = trigrams(texts)
    found = [set(keys[owners == at]) for at in range(len(texts))]
    plain = [{text[at : at + 3] for at in range(len(text) - 2)} for text in texts]
    assert [len(each & found[0]) for each in found] == [len(each & plain[0]) for each in plain]


def test_every_title_is_found_first_across_batches_despite_an_error(catalogue, monkeypatch):
    monkeypatch.setattr(index_module, "_BATCH", 7)
    draw = random.Random(0)
    titles = ["".join(draw.choices("abcdefghiklmnoprstu", k=16)) for _ in range(40)]
    catalogue.write_text("id,title\n" + "".join(f"{at},{title}\n" for at, title in enumerate(titles)))
    index = CatalogueIndex(catalogue)
    assert [index.search(f"{title[:5]} É{title[6:]}".upper(), 1)[0].title for title in titles] == titles
    assert index.search("", 5) == []


def test_the_index_and_its_notes_are_kept_until_the_file_changes(catalogue, mocker):
    reads = mocker.spy(index_module, "read_entries")
    assert CatalogueIndex(catalogue).notes == CatalogueIndex(catalogue).notes != []
    assert reads.call_count == 1
    catalogue.write_text("id,title\n3,Old Bridges\n")
    assert [entry.id for entry in CatalogueIndex(catalogue).search("bridges", 5)] == ["3"]


def test_a_damaged_index_is_built_again(catalogue):
    CatalogueIndex(catalogue)
    (kept,) = (catalogue.parent / "cache").glob("*.sqlite")
    kept.write_bytes(kept.read_bytes()[:3000])
    assert len(CatalogueIndex(catalogue)) == 2


def test_failures_name_their_cause_and_leave_nothing_behind(catalogue, monkeypatch):
    with pytest.raises(InputError, match="no catalogue file"):
        CatalogueIndex(catalogue.with_name("missing.csv"))
    (catalogue.parent / "cache").touch()
    with pytest.raises(OutputError, match="cannot be written"):
        CatalogueIndex(catalogue)
    (catalogue.parent / "cache").unlink()
    monkeypatch.setattr(index_module, "MAX_ENTRIES", 1)
    with pytest.raises(InputError, match="over 1 entries"):
        CatalogueIndex(catalogue)
    catalogue.write_text("id,title\n")
    with pytest.raises(InputError, match="no entry"):
        CatalogueIndex(catalogue)
    assert {file.suffix for file in (catalogue.parent / "cache").iterdir()} <= {".lock"}


def test_workers_that_start_together_build_it_once(catalogue, mocker):
    reads = mocker.spy(index_module, "read_entries")
    with ThreadPoolExecutor(4) as pool:
        assert [len(index) for index in pool.map(CatalogueIndex, [catalogue] * 4)] == [2] * 4
    assert reads.call_count == 1


def test_other_columns_give_another_index(catalogue):
    catalogue.write_text("id,title,Old title\n1,Harbours,Bridges\n")
    assert CatalogueIndex(catalogue).search("bridges", 5) == []
    assert CatalogueIndex(catalogue, "title=old title").search("bridges", 5)[0].title == "Bridges"
