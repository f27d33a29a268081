# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A batch under SLURM
#
# **The job:** run a scan on a cluster of computers. Three programs share the work. SLURM owns the machines, and lends
# them out on request. Dask runs a *worker* on each, and one *scheduler* that deals jobs to the workers. `qpm batch`
# hands its jobs to that scheduler, and gathers their results. The package [dask-jobqueue](https://jobqueue.dask.org)
# asks SLURM for the workers; install it with `pip install dask-jobqueue`.
#
# **This page submits nothing, and has not been run under SLURM.** It shows the script that would be submitted, and runs
# the same command through a scheduler on this machine. So `sbatch`, the network between nodes and the shared file
# system are untested here. Try a few small jobs on your cluster first.

# %% tags=["parameters"]
lengths = [30, 40, 50]  # nm, of gold rods 10 nm thick
queue = "compute"  # SLURM's partition
threads = 8  # cores for each job under SLURM
memory = "32GB"  # for each worker
walltime = "04:00:00"  # of a worker, which runs many jobs in turn

# %%
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from dask_jobqueue import SLURMCluster
from distributed import LocalCluster

import qpmlib as qpm

qpm.parse_parameters(text=["queue", "memory", "walltime"])

# %% [markdown]
# ## The jobs
#
# [A jobs file](E_running.ipynb#the-jobs-file) is the same for a laptop and for a cluster. This one has a job for each
# length. `report: false` leaves out each job's own report, but keeps the page that compares them.

# %%
jobs = f"""\
report: false
parameters:
  structure: {{shape: rod, diameter: 10nm, triangles: 500}}
  permittivity: Au
  host: water
  energies: 500:1100:5 nm
grid:
  structure.length: [{", ".join(f"{length}nm" for length in lengths)}]
"""
print(jobs)

# %% [markdown]
# ## The workers
#
# Each Dask thread runs one job at a time, and the job spreads over its cores by itself. So tell Dask of one core, with
# `cores=1`, and ask SLURM for all of them, with `job_cpu`. Making the cluster submits nothing; only `scale` does.

# %%
worker = {"cores": 1, "processes": 1, "job_cpu": threads, "memory": memory, "walltime": walltime, "queue": queue}
private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}  # reachable from this machine alone

with SLURMCluster(**worker, scheduler_options=private | {"dashboard": False}) as cluster:
    script = cluster.job_script().replace(cluster.scheduler_address, "tcp://SCHEDULER:PORT")
print(re.sub("(?<!#SBATCH) --", r" \\\n    --", script.replace(sys.executable, "/path/to/python")))  # an option a line

# %% [markdown]
# ## The run
#
# One function runs the batch on any Dask cluster.


# %%
def run_batch(cluster, folder, threads):
    command = [sys.executable, "-m", "qpmlib", "batch", "jobs.yaml", "--out", "scan", "--threads", str(threads)]
    done = subprocess.run([*command, "--scheduler", cluster.scheduler_address], cwd=folder, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return qpm.load_results(Path(folder, "scan"))


# %% [markdown]
# Under SLURM, call it as follows, from a folder that all nodes see. **These lines are not run here.** `interface` names
# the network that joins the nodes, as `ip address` lists it.
#
# ```python
# Path("jobs.yaml").write_text(jobs)
# with SLURMCluster(**worker, interface="ib0", scheduler_options={"dashboard_address": "127.0.0.1:0"}) as cluster:
#     cluster.scale(jobs=3)  # three calls of sbatch; leaving the block cancels the workers
#     scan = run_batch(cluster, ".", threads)
# ```
#
# Here a local cluster with one worker stands in for it.

# %%
local = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://", **private}
with tempfile.TemporaryDirectory() as folder, LocalCluster(**local, scheduler_kwargs={"dashboard": False}) as cluster:
    Path(folder, "jobs.yaml").write_text(jobs)
    scan = run_batch(cluster, folder, threads=1)
    print("The batch wrote", ", ".join(sorted(path.name for path in Path(folder, "scan").glob("[!.]*"))))

rows = zip(lengths, scan["status"].values, scan["peak_wavelength"].values.round(), strict=True)
qpm.Table(["length (nm)", "status", "main peak (nm)"], rows)

# %% [markdown]
# ## Checks
#
# A job that went through the scheduler must give what a direct call gives, and the script must ask for its cores.

# %%
common = yaml.safe_load(jobs)["parameters"]
mesh = qpm.shape_mesh(f"rod:diameter=10nm,length={lengths[-1]}nm,triangles=500")
rod = qpm.build("bem", mesh, permittivity=common["permittivity"], host=common["host"])
direct = qpm.spectrum(rod, scan["energy"].values, progress=False)["absorption"].values
assert abs(scan["absorption"].values[-1] - direct).max() < 1e-4 * direct.max()  # ten times the solver's tolerance
assert f"#SBATCH --cpus-per-task={threads}\n" in script and "--nthreads 1 " in script
print("All checks pass.")

# %% [markdown]
# ## On your own cluster
#
# - The workers need the same qpmlib, and the same paths to the inputs and the results. `job_script_prologue` takes
#   lines such as `module load`, and `account` the project to charge.
# - The script that holds the scheduler must live until the batch ends. Keep it in `tmux`, or submit it as a small job.
# - If the workers' time runs out, the batch waits for new ones. Stop it and run it again: finished jobs are kept.
# - Whoever can reach a Dask scheduler can run code as you. On a shared cluster, see dask-jobqueue's `security` option.
