"""No wait for a cluster's workers is silent or endless. Every cluster here is on loopback."""

import os
from contextlib import contextmanager

import pytest
from builders import fixed, game

import newsvendor_lab as nv

distributed = pytest.importorskip("distributed")
SCENARIO = game(fixed(40), seasons=2, replications=2)


@contextmanager
def local_client(workers, processes=False):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, processes=processes, **loopback
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_that_never_gets_a_worker_is_given_up(monkeypatch, caplog):
    with local_client(0) as client:
        monkeypatch.setenv("NVLAB_WORKER_WAIT", "0.5")
        with pytest.raises(nv.InputError, match="no workers yet"):
            nv.run(SCENARIO, client=client)
        assert "waiting up to 0.5 seconds" in caplog.text
        monkeypatch.setenv("NVLAB_WORKER_WAIT", "soon")
        with pytest.raises(nv.InputError, match="number of seconds"):
            nv.run(SCENARIO, client=client)


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_is_given_up_and_the_sweep_resumes(monkeypatch, tmp_path):
    def sweep(**options):
        return nv.sweep(SCENARIO, "retailers.0.order=1:40:40", tmp_path, theory_only=True, **options)

    monkeypatch.setenv("NVLAB_WORKER_WAIT", "0.5")
    with local_client(1) as client, pytest.raises(nv.InputError, match="no workers left"):
        sweep(client=client, progress=lambda _: client.cluster.scale(0))
    assert 0 < sweep().computed < 40


@pytest.mark.slow
def test_a_point_that_kills_the_only_worker_ends_the_sweep_one_way_or_the_other(tmp_path):
    class Deadly(nv.Policy):
        level: float = 1

        def order(self, seen):
            if self.level == 2:
                os._exit(1)
            return self.level

    at_once = pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 0})
    with at_once, local_client(1, processes=True) as client:
        try:
            outcome = nv.sweep(game(Deadly), "retailers.0.level=1,2,3", tmp_path, client=client).failures[2]
        except nv.InputError as error:  # the cluster did not start its worker again
            outcome = str(error)
    assert "worker died" in outcome or "no workers left" in outcome
