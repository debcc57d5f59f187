"""The same work on a Dask cluster: a real scheduler and two worker processes on loopback."""

import json
import socket
import subprocess
import sys

import pytest
from frames.made_up import DEGREES, LONLAT, Map, drawn, measured, patchy, ragged, save_layer
from shapely.affinity import scale

from surveyspec import tasks
from surveyspec.errors import InputError
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.survey.source import Source
from surveyspec.tasks import Runner

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
BUFFERED = {"zone": {"buffer": {"of": "map", "around": "3", "width": "2 px"}}}
BY_ZONE = {"type": "stratified", "by": "zone", "per_stratum": 30}


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.scheduler = self._start("scheduler", "--port", "0")
        try:
            self.client = distributed.Client(scheduler_file=str(folder / "address"), timeout=60, set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise
        self.address = self.client.scheduler.address

    def _start(self, role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", "address"]
        return subprocess.Popen([*command, *LOOPBACK, *options], cwd=self.folder, stderr=subprocess.DEVNULL)

    def fill(self):
        while len(self.workers) < 2:
            self.workers.append(self._start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", "."))
        self.client.wait_for_workers(2, timeout=60)

    def kill_worker(self):
        worker = self.workers.pop(0)
        worker.kill()
        worker.wait()

    def runner(self, killing_during=None):
        """A worker is killed once the first task of that title is back."""

        def progress(title, done, total):
            if title == killing_during and len(self.workers) == 2:
                assert done < total
                self.kill_worker()

        return Runner(scheduler=self.address, progress=progress)

    def close(self):
        self.client.close()
        for process in [*self.workers, self.scheduler]:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(started):
    started.fill()
    return started


def test_the_sample_is_the_same_also_when_a_worker_is_killed(tmp_path, cluster):
    made = Map(patchy((0, 1, 2, 3), shape=(12_000, 700)), DEGREES * DEGREES.scale(0.05), LONLAT)
    tiles = [f"{top}.tif" for top in range(0, 12_000, 4_000)]
    for top, name in zip(range(0, 12_000, 4_000), tiles, strict=True):
        made.part(top, 0, top + 4_000, 700).save(tmp_path / name, nodata=0)
    save_layer(tmp_path / "region.gpkg", [made.outline(scale(ragged(), 0.6, 17, origin=(0, 0)))], LONLAT)

    def result(runner):
        frame = {"raster": tiles, "region": "region.gpkg"}
        field = measured(tmp_path, BY_ZONE, frame=frame, auxiliary=BUFFERED, runner=runner)
        return field.frame.census, drawn(field)[0].units.id.tolist()

    local = result(Runner())
    assert result(cluster.runner()) == local
    assert result(cluster.runner("Counting the map")) == local
    assert len(cluster.workers) == 1


def test_a_study_is_the_same_also_when_a_worker_is_killed(tmp_path, cluster):
    from surveyspec.engine.results import InputFile
    from surveyspec.study.running import Simulator

    Map(patchy((0, 1), shape=(200, 200))).save(tmp_path / "map.tif")
    Map(patchy((0, 1), shape=(200, 200), seed=1)).save(tmp_path / "truth.tif")
    spec = {
        "surveyspec": 1,
        "title": "Made up",
        "seed": 1,
        "frame": {"raster": "map.tif"},
        "stages": [
            {"name": "segment", "unit": {"pixels": "10 x 10"}, "design": {"type": "simple-random", "n": 100}},
            {"unit": "pixel", "design": {"type": "simple-random", "n": 10}},
        ],
        "estimates": {"cover": {"mean": "forest"}},
        "study": {"replicates": 3000, "truth": {"forest": {"raster": "truth.tif", "unit": "fraction"}}},
    }
    (path := tmp_path / "survey.yaml").write_text(json.dumps(spec))
    document = read_document(path)

    def result(runner):
        source = Source(path, document, validate(document), runner, {}, False)
        simulator = Simulator(source.spec, document, source.inputs, runner, tmp_path)
        return simulator.run(InputFile(name=path.name, roles=["spec"], sha256="0" * 64)).rows

    local = result(Runner())
    assert result(cluster.runner()) == local
    assert result(cluster.runner("Simulating")) == local
    assert len(cluster.workers) == 1


def test_a_workers_refusal_comes_back_as_it_is(tmp_path, started):
    if not started.workers:
        started.fill()
    Map(patchy((0.5, 1), dtype="float32")).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=r"map.tif.*continuous"):
        measured(tmp_path, runner=started.runner())


def test_a_cluster_without_workers_is_not_waited_for_without_end(started, monkeypatch):
    monkeypatch.setattr(tasks, "_WORKER_SECONDS", 0.1)
    while started.workers:
        started.kill_worker()
    with pytest.raises(InputError, match="could not do the work"):
        list(started.runner().map(pow, 2, [1, 2], "Powers"))


def test_an_address_where_no_scheduler_listens(monkeypatch):
    monkeypatch.setattr(tasks, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(Runner(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}").map(pow, 2, [1], "Powers"))
