import functools
import hashlib
import http.server
import threading
from dataclasses import replace

import pytest

from paleosweep import InputError, Settings, Source
from paleosweep.checksums import path_sha256
from paleosweep.inputs.catalog import DataSet, FolderDataSet, catalog, catalog_entry

CONTENT = b"lat,lon\n1,2\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The URL of a folder that holds `sites.csv`; the user's cache is empty."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("PALEOSWEEP_DATA", raising=False)
    (tmp_path / "sites.csv").write_bytes(CONTENT)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as served:
        threading.Thread(target=served.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{served.server_port}"
        served.shutdown()


def entry(url, content=CONTENT):
    return DataSet("sites.csv", "", "", hashlib.sha256(content).hexdigest(), url)


def test_a_file_is_downloaded_once(server, tmp_path):
    path = entry(f"{server}/sites.csv").locate()
    (tmp_path / "sites.csv").unlink()
    assert entry(f"{server}/sites.csv").locate() == path
    assert path.read_bytes() == CONTENT


def test_a_wrong_checksum_or_a_missing_file_leaves_nothing_behind(server, tmp_path):
    with pytest.raises(InputError, match="wrong checksum"):
        entry(f"{server}/sites.csv", b"something else").locate()
    with pytest.raises(InputError, match="status 404.*PALEOSWEEP_DATA"):
        entry(f"{server}/gone.csv").locate()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_data_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOSWEEP_DATA", str(tmp_path))
    assert entry(f"{server}/gone.csv").locate() == tmp_path / "sites.csv"
    with pytest.raises(InputError, match="not the catalog's file"):
        entry(f"{server}/gone.csv", b"something else").locate()


def test_a_url_is_known_by_its_present_content(server, tmp_path):
    class Section(Settings):
        source: Source

    before = Section(source=f"{server}/sites.csv").identity()
    assert before == Section(source=tmp_path / "sites.csv").identity()
    (tmp_path / "sites.csv").write_text("changed")
    assert before != Section(source=f"{server}/sites.csv").identity()


@pytest.fixture
def folder_entry(server, tmp_path):
    (tmp_path / "set").mkdir()
    names = ["D'Arrigo #1.lpd", "b\N{HYPHEN}2.lpd", "c.lpd"]
    for name in names:
        (tmp_path / "set" / name).write_bytes(name.encode())
    lines = [f"{path_sha256(tmp_path / 'set' / name)} {name}\n" for name in names]
    (tmp_path / "set.txt").write_text("".join(lines), encoding="utf-8")
    sha256 = path_sha256(tmp_path / "set")
    return FolderDataSet("set", "", "", sha256, f"{server}/set", listing=str(tmp_path / "set.txt"))


def test_a_folder_is_downloaded_from_where_it_stopped(folder_entry, tmp_path):
    last = tmp_path / "set" / "c.lpd"
    last.unlink()
    with pytest.raises(InputError, match="status 404.*run again"):
        folder_entry.locate()
    for path in (tmp_path / "set").iterdir():
        path.unlink()
    last.write_text("something else")
    with pytest.raises(InputError, match="wrong checksum"):
        folder_entry.locate()
    last.write_text("c.lpd")
    folder = folder_entry.locate()
    assert path_sha256(folder) == folder_entry.sha256
    assert list(folder.parent.iterdir()) == [folder]
    (folder / "c.lpd").write_text("spoilt")
    assert (folder_entry.locate() / "c.lpd").read_text() == "c.lpd"


def test_a_folder_among_the_data_comes_first_and_is_checked(folder_entry, tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOSWEEP_DATA", str(tmp_path))
    assert folder_entry.locate() == tmp_path / "set"
    (tmp_path / "set" / "mine.lpd").touch()
    with pytest.raises(InputError, match="also holds mine.lpd"):
        folder_entry.locate()
    (tmp_path / "set" / "c.lpd").unlink()
    with pytest.raises(InputError, match="lacks 1 of its files.*c.lpd"):
        folder_entry.locate()


def test_pages_2k_is_credited_whole_and_by_the_file():
    pages = catalog()["pages2k"]
    lines = "".join(f"{sha256} {name}\n" for name, sha256 in pages.files.items())
    assert len(pages.files) == 647 and hashlib.sha256(lines.encode()).hexdigest() == pages.sha256
    for sha256 in (pages.sha256, pages.files["Afr-LakeMalawi.Powers.2011.lpd"]):
        assert catalog_entry(sha256).credit == "PAGES2k Consortium (2017)"


def test_the_catalog_matches_the_public_files(public_data):
    for name, data_set in catalog().items():
        if data_set.extract and not (public_data / name).exists():
            extract = public_data.parent / "reference" / data_set.extract[0]
            assert not extract.exists() or path_sha256(extract) == data_set.extract[1]
            continue
        assert (
            path_sha256(data_set.locate() if data_set.package else public_data / name)
            == data_set.sha256
        )


def test_an_extract_among_others_results_spares_the_download(server, tmp_path, monkeypatch):
    (tmp_path / "reference").mkdir()
    (extract := tmp_path / "reference/part.csv").write_bytes(CONTENT[:8])
    monkeypatch.setenv("PALEOSWEEP_DATA", str(tmp_path / "data"))
    data_set = replace(entry(f"{server}/sites.csv"), extract=("part.csv", path_sha256(extract)))
    assert data_set.locate() == extract and data_set.has(path_sha256(extract))
    extract.write_bytes(b"changed")
    assert data_set.locate().read_bytes() == CONTENT
