"""Two real processes, on loopback. Run as a script, this file is one of them."""

import os
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import torch

import bcmtorch as bt
from bcmtorch import fwi
from bcmtorch.errors import BcmtorchError


def jobs():
    def bands(shots):
        return [fwi.Band(frequency=2.0, spacing=0.05, iterations=4, shots=shots, smoothing=0.05)]

    return {
        "uneven": {"schedule": bands(3), "regularisers": fwi.TotalVariation()},
        "idle": {"schedule": bands(1)},
        "lbfgs": {"schedule": bands(3), "optimiser": fwi.LBFGS(), "estimate_wavelet": True},
        "gram": {"schedule": bands(5), "misfit": fwi.GramCholesky()},
    }


def start_for(name, start):
    """In float32, the Gram matrix's condition would blow the order of one sum up to 1e-3 of the update."""
    return start.to("cpu", torch.float64) if name == "gram" else start


def work(folder):
    rank = int(os.environ["SLURM_PROCID"])
    start, survey = torch.load(folder / "inputs.pt", weights_only=False)
    found = {}

    def refine(start=start, **options):
        return bt.refine(start, survey, scheme="fd4", progress=False, **options)

    def dying(simulated, observed):
        if rank == 1:
            os._exit(3)
        return fwi.L2()(simulated, observed)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", bt.errors.FitWarning)
        for name, options in jobs().items():
            own = folder / f"written by {rank}"
            files = {"checkpoint": own / "state.pt", "log_dir": own} if name == "uneven" else {}
            found[name] = refine(start_for(name, start), **options, **files).model.speed
    found["warnings"] = [str(each.message) for each in caught]
    for name, options in {"differing": {"seed": rank}, "death": {"misfit": dying}}.items():
        try:
            refine(schedule=jobs()["uneven"]["schedule"], **options)
        except BcmtorchError as error:
            found[name] = str(error)
        torch.save(found, folder / f"found{rank}.pt")


@pytest.fixture(scope="module")
def launched(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("launch")
    torch.save((small.start, small.survey), folder / "inputs.pt")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    srun = {"SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "2", "OMP_NUM_THREADS": "1"}
    srun |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port)}
    srun |= {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    processes = [
        subprocess.Popen([sys.executable, __file__, folder], env=os.environ | srun | {"SLURM_PROCID": rank}, cwd=folder)
        for rank in "01"
    ]
    try:
        assert [process.wait(timeout=600) for process in processes] == [0, 3]
    finally:
        for process in processes:
            process.kill()
    return folder, [torch.load(folder / f"found{rank}.pt") for rank in range(2)]


@pytest.mark.parametrize("name", jobs())
def test_two_processes_find_what_one_does(small, launched, name):
    first, second = (found[name] for found in launched[1])
    alone = small.refine(start_for(name, small.start), **jobs()[name]).model.speed
    assert torch.equal(first, second)
    assert (first - alone).norm() < 1e-4 * (alone - small.start.speed).norm()


def test_only_the_first_process_writes_and_warns_of_idle_ones(launched):
    folder, (first, second) = launched
    assert [path.name for path in folder.iterdir() if path.is_dir()] == ["written by 0"]
    assert len(first["warnings"]) == 1 and "Raise `shots` to 2" in first["warnings"][0]
    assert not second["warnings"]


def test_different_jobs_and_a_dead_process_end_in_errors(launched):
    first, second = launched[1]
    assert "differ in their" in first["differing"] and first["differing"] == second["differing"]
    assert "lost contact" in first["death"]


if __name__ == "__main__":
    work(Path(sys.argv[1]))
