import hashlib
import http.server
import os
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

from bcmtorch import datasets
from bcmtorch.datasets import _marmousi
from bcmtorch.errors import FileError, SettingsError

SUPPLIED = Path(os.environ.get("BCMTORCH_DATA", "")) / "marmhard.dat"
MOCK_SPEED = 1500.0 + np.arange(122)[:, None] + 7 * np.arange(384)
MOCK_FILE = "".join(f"{value}\n" for value in MOCK_SPEED.T.ravel()).encode()
GENERATORS = [datasets.faulted_layers, datasets.slow_zone, datasets.soft_tissue]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.stalls:
            self.server.release.wait()
            return
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """In every test the address is a server on loopback, and the cache is empty."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(requests=0, status=200, body=MOCK_FILE, stalls=False, release=threading.Event())
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        monkeypatch.setattr(_marmousi, "URL", f"http://127.0.0.1:{server.server_port}/marmhard.dat")
        monkeypatch.setattr(_marmousi, "_cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("BCMTORCH_DATA", str(tmp_path))
        yield server
        server.release.set()
        server.shutdown()


@pytest.fixture
def mock_hash(monkeypatch):
    monkeypatch.setattr(_marmousi, "SHA256", hashlib.sha256(MOCK_FILE).hexdigest())


@pytest.mark.skipif(not SUPPLIED.is_file(), reason="BCMTORCH_DATA does not name a folder with marmhard.dat")
def test_the_real_marmousi(monkeypatch):
    monkeypatch.setenv("BCMTORCH_DATA", str(SUPPLIED.parent))
    raw, smooth = datasets.marmousi(smooth=False), datasets.marmousi()
    assert (raw.shape, raw.width, raw.depth) == ((122, 384), 9216, 2928)
    assert (raw.speed.min(), raw.speed.max(), raw.speed[0].max()) == (1500, 5500, 1500)
    assert smooth.speed.diff(dim=0).abs().max() < 0.5 * raw.speed.diff(dim=0).abs().max()
    assert abs(smooth.speed.mean() / raw.speed.mean() - 1) < 1e-3


def test_downloads_once_then_uses_the_cache(server, mock_hash, monkeypatch):
    monkeypatch.delenv("BCMTORCH_DATA")
    for _ in range(2):
        assert np.array_equal(datasets.marmousi(smooth=False).speed, MOCK_SPEED)
    assert server.requests == 1


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_supplied_file_comes_first(server, mock_hash, tmp_path, line_end):
    (tmp_path / "marmhard.dat").write_bytes(MOCK_FILE.replace(b"\n", line_end))
    assert np.array_equal(datasets.marmousi(smooth=False).speed, MOCK_SPEED)
    assert server.requests == 0


def test_a_damaged_supplied_file_is_refused(server, mock_hash, tmp_path):
    (tmp_path / "marmhard.dat").write_bytes(MOCK_FILE.replace(b"1500", b"1501"))
    with pytest.raises(FileError, match="damaged"):
        datasets.marmousi()
    assert server.requests == 0


def test_a_damaged_cache_is_replaced(mock_hash, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/marmhard.dat").write_bytes(MOCK_FILE[:1000])
    assert np.array_equal(datasets.marmousi(smooth=False).speed, MOCK_SPEED)


@pytest.mark.parametrize(("fault", "reason"), [({"status": 404}, "404"), ({"body": b"<html>"}, "wrong SHA-256")])
def test_a_failed_download_says_how_to_supply_the_file(server, mock_hash, tmp_path, fault, reason):
    vars(server).update(fault)
    with pytest.raises(FileError, match=f"{reason}.*set BCMTORCH_DATA"):
        datasets.marmousi()
    assert not list((tmp_path / "cache").iterdir())


def test_a_silent_server_is_given_up_on(server, mock_hash, monkeypatch):
    server.stalls = True
    monkeypatch.setattr(_marmousi, "PATIENCE", 0.1)
    with pytest.raises(FileError, match="set BCMTORCH_DATA"):
        datasets.marmousi()


def test_case1_is_the_papers_lens():
    model = datasets.case1(spacing=0.01)
    row, column = divmod(int(model.speed.argmin()), model.shape[1])
    assert (model.x[column], model.z[row]) == pytest.approx((0, 0.5), abs=0.006)
    assert model.speed.min() == pytest.approx(2**-0.5, rel=1e-4)
    assert model.speed[0, column] == pytest.approx((1 + np.exp(-0.5)) ** -0.5, rel=3e-3)
    assert model.speed[:, 0].min() > 0.999


@pytest.mark.parametrize("generate", GENERATORS)
def test_a_seed_gives_one_picture_at_any_shape(generate):
    model = generate(seed=3, spacing=1.0)
    assert torch.equal(model.speed, generate(seed=3).speed)
    finer = generate(seed=3, shape=(200, 600), spacing=0.5).resample(1.0)
    assert (finer.speed - model.speed).abs().mean() < 0.6 * (generate(seed=4).speed - model.speed).abs().mean()


@pytest.mark.parametrize("seed", range(8))
def test_generated_models_are_what_they_say(seed):
    assert [int(end.round()) for end in datasets.faulted_layers(seed=seed).speed.aminmax()] == [1500, 4500]
    tissue = datasets.soft_tissue(seed=seed).speed
    assert 1450 <= tissue.min() < tissue.max() <= 1620
    speed = datasets.slow_zone(seed=seed).speed
    assert speed[10:45, 150].max() > 3200
    assert speed[45, 120:180].min() / speed[40:55, 0].median() == pytest.approx(0.7, abs=0.06)


@pytest.mark.parametrize("options", [{"seed": -1}, {"seed": 0.5}, {"shape": (0, 5)}, {"shape": 100}])
def test_bad_options_are_refused(options):
    with pytest.raises(SettingsError):
        datasets.faulted_layers(**options)
