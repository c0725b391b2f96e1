import functools
import hashlib
import http.server
import threading

import pytest

from paleosweep import InputError, Settings, Source
from paleosweep.checksums import path_sha256
from paleosweep.inputs.catalog import DataSet, catalog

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


def test_the_catalog_matches_the_public_files(public_data):
    for name, data_set in catalog().items():
        assert (
            path_sha256(data_set.locate() if data_set.package else public_data / name)
            == data_set.sha256
        )
