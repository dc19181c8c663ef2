import os

# Workers that each took every core would spend their time waiting for one another's threads.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OMP_NUM_THREADS"] = "1"
