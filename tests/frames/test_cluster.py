"""The same work on a Dask cluster: a real scheduler and two worker processes on loopback."""

import socket
import subprocess
import sys

import pytest
from frames.made_up import DEGREES, LONLAT, Map, measured, patchy, ragged, save_layer, save_spec
from shapely.affinity import scale

import surveyspec
from surveyspec import tasks
from surveyspec.engine.results import InputFile
from surveyspec.errors import InputError
from surveyspec.spec.document import read_document
from surveyspec.spec.validate import validate
from surveyspec.study.running import Simulator
from surveyspec.survey.source import Source
from surveyspec.tasks import Runner

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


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

    def options(self, killing_during=None):
        """A worker is killed once the first task of that title is back."""

        def progress(title, done, total):
            if title == killing_during and len(self.workers) == 2:
                assert done < total
                self.kill_worker()

        return {"scheduler": self.address, "progress": progress}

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

    auxiliary = {"map": {"raster": tiles}, "zone": {"buffer": {"of": "map", "around": "3", "width": "2 px"}}}
    stages = [{"unit": "pixel", "design": {"type": "stratified", "by": "zone", "per_stratum": 30}}]
    path = save_spec(tmp_path, frame={"raster": tiles, "region": "region.gpkg"}, auxiliary=auxiliary, stages=stages)

    def files(**options):
        written = surveyspec.load(path, **options).plan().files
        contents = {file.name: file.read_bytes() for file in written}
        for file in written:
            file.unlink()
        return contents

    local = files()
    assert {"sample.csv", "survey.lock"} < set(local)
    assert files(**cluster.options()) == local
    assert files(**cluster.options("Counting the map")) == local
    assert len(cluster.workers) == 1


def test_a_study_is_the_same_also_when_a_worker_is_killed(tmp_path, cluster):
    Map(patchy((0, 1), shape=(200, 200))).save(tmp_path / "map.tif")
    Map(patchy((0, 1), shape=(200, 200), seed=1)).save(tmp_path / "truth.tif")
    path = save_spec(
        tmp_path,
        frame={"raster": "map.tif"},
        stages=[
            {"name": "segment", "unit": {"pixels": "10 x 10"}, "design": {"type": "simple-random", "n": 100}},
            {"unit": "pixel", "design": {"type": "simple-random", "n": 10}},
        ],
        estimates={"cover": {"mean": "forest"}},
        study={"replicates": 3000, "truth": {"forest": {"raster": "truth.tif", "unit": "fraction"}}},
    )
    document = read_document(path)

    def rows(**options):
        """Without the report, which would take most of the time."""
        source = Source(path, document, validate(document), Runner(**options), {}, False)
        simulator = Simulator(source.spec, document, source.inputs, source.runner, tmp_path)
        return simulator.run(InputFile(name=path.name, roles=["spec"], sha256="0" * 64)).rows

    local = rows()
    assert rows(**cluster.options()) == local
    assert rows(**cluster.options("Simulating")) == local
    assert len(cluster.workers) == 1


def test_a_workers_refusal_comes_back_as_it_is(tmp_path, started):
    if not started.workers:
        started.fill()
    Map(patchy((0.5, 1), dtype="float32")).save(tmp_path / "map.tif")
    with pytest.raises(InputError, match=r"map.tif.*continuous"):
        measured(tmp_path, runner=Runner(**started.options()))


def test_a_worker_with_another_version_is_refused(started, monkeypatch):
    if not started.workers:
        started.fill()
    monkeypatch.setattr(tasks, "_version", lambda: "0.0.0")
    with pytest.raises(InputError, match=r"this machine has 0.0.0"):
        list(Runner(**started.options()).map(pow, 2, [1], "Powers"))


def test_a_cluster_without_workers_is_not_waited_for_without_end(started, monkeypatch):
    monkeypatch.setattr(tasks, "_WORKER_SECONDS", 0.1)
    while started.workers:
        started.kill_worker()
    with pytest.raises(InputError, match="could not do the work"):
        list(Runner(**started.options()).map(pow, 2, [1, 2], "Powers"))


def test_an_address_where_no_scheduler_listens(monkeypatch):
    monkeypatch.setattr(tasks, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(Runner(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}").map(pow, 2, [1], "Powers"))
