# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Running qpmlib
#
# qpmlib runs as a command, as notebooks with parameters, in batches, or inside your own program.

# %% tags=["parameters"]
structure = None  # a file for the examples; None takes Ag147

# %%
import subprocess
import sys
import tempfile
from pathlib import Path

import qpmlib as qpm

qpm.parse_parameters(text=["structure"])

# %% [markdown]
# ## One spectrum: qpm spectrum
#
# ```sh
# qpm spectrum STRUCTURE --out DIR [options]
# qpm spectrum disk.xyz --out disk --energies 0:1:0.001 -p fermi_energy 0.15 -p relaxation_time 170
# qpm spectrum rod.stl --out rod -p unit nm --permittivity Au --host water
# qpm spectrum rod:diameter=10nm,length=40nm --out rod --permittivity Au --host water \
#     --substrate glass --energies 450:1000:2nm
# ```
#
# The command stores `results.nc` and `spectrum.csv`, and prints a summary with any warnings. Then it runs
# [the spectrum notebook](spectrum.ipynb) on them, which gives `report.html` and `report.ipynb`. In Python,
# `qpm.spectrum_of_file` returns the same results. The cross-sections include
# [retardation](D_reference.ipynb#retardation) where it matters.
#
# | Option | Meaning |
# |---|---|
# | `--model` | By default [the file's type and elements choose it](D_reference.ipynb#choosing-a-model). |
# | `--energies` | [A range or a list](F_files.ipynb#energies). By default they suit the material. If they are in nm, the plot, the peaks and the CSV give nm too. |
# | `-p tol 1e-4` | The relative error allowed in α; 1e-6 by default |
# | `-p element`, `unit`, `frame`, `columns`, `rejoin`, `pieces`, `volume` | [How to read the file](F_files.ipynb#structures) |
# | `-p` with any other name | [A keyword of the model](D_reference.ipynb#giving-parameters). A misspelt name is an error. |
# | `--no-report` | Stops once the numbers are stored, which is much quicker. A report of earlier results in DIR is removed. |
#
# | Exit status | Meaning |
# |---|---|
# | 0 | Done |
# | 1 | A failure other than bad input; in a batch, any job's failure |
# | 2 | Bad input |
# | 130 | Interrupted |
#
# The cause of a failure is one line on standard error. If solving fails, earlier results stay whole. If only the report
# fails, the new results are already stored.
#
# ### Shapes and materials
#
# STRUCTURE may be a shape in place of a file: its name, a colon, and its sizes, each with a unit. It is centred on the
# origin. A long shape lies along x, and a flat one in the xy plane.
#
# | Shape | Sizes |
# |---|---|
# | `sphere` | `diameter` |
# | `spheroid`, `rod` | `diameter`, `length` |
# | `cube` | `side`, `rounding` |
# | `prism` | `side`, `thickness`, `rounding` |
# | `disk` | `diameter`, `thickness`, `rounding` |
# | `bipyramid` | `diameter`, `length`, `rounding` |
# | `torus` | `diameter`, `tube_diameter` |
# | Any, optionally | `axis=z`, `triangles=2000`, and `shell=2nm` or `shell=2nm+5nm`. For a dimer, `gap=2nm`, `along=x`, and `facing=tip` or `facet`. |
#
# A MATERIAL below is [a name, a number or a table](D_reference.ipynb#bodies-of-known-permittivity-bem-and-dim).
#
# | Option | Meaning |
# |---|---|
# | `--permittivity MATERIAL...` | Of a mesh or a shape, from the core outwards. For a metal's atoms, [the ε to derive their parameters from](D_reference.ipynb#any-metal-from-its-permittivity). |
# | `--host MATERIAL` | What surrounds it; vacuum by default |
# | `--surface-damping A` | Adds A·v_F/L to the damping of a mesh's metal |
#
# ### Substrate, light and probes
#
# A LENGTH is in Å unless a unit follows. Join a value that begins with a minus to its flag: `--surface=-5nm`.
#
# | Option | Meaning |
# |---|---|
# | `--substrate MATERIAL` | [What lies below](D_reference.ipynb#substrates), or `mirror` |
# | `--layers MATERIAL LENGTH` | A film on it. Repeat it from the top down. |
# | `--gap LENGTH`, or `--surface LENGTH` | Below the lowest point: by default 0 for a mesh and 3 Å for atoms. Or the z of the uppermost surface. |
# | `--polarization` | `p`, `s` or `unpolarized`. Or, with no angle, the field's direction: `x`, `y`, `z` or `[1,1,0]`. |
# | `--angle`, `--azimuth` | In degrees, from straight down and from x towards y. Beyond an angle of 90 the light comes through the substrate. |
# | `--probes NAME=X,Y,Z` | A point at which to give the field enhancement, such as `tip=21nm,0,0`. Repeat it for more. These fields have retardation if the spectrum has, except over a substrate. |
# | `--retardation` | `auto` by default, `true` or `false`. The summary says whether it was included. |
#
# By default a free particle is averaged over its orientations, and a substrate is lit from straight above with
# unpolarized light.
#
# ## Electron energy loss: qpm eels
#
# ```sh
# qpm eels ag147.xyz --maps peaks --out silver
# qpm eels rod:diameter=10nm,length=40nm --out rod --permittivity Ag --substrate glass \
#     --energies 1.5:4:0.01 --beams tip=21nm,0,0 --beams side=0,6nm,0 --width 0.1 --maps 2.0 2.9
# ```
#
# The command stores [`results.nc`, `loss.csv` and any `maps.csv`](F_files.ipynb#electron-loss), and writes [a
# report](eels.ipynb). In Python it is `qpm.eels_of_file`. The structure, materials, substrate, energies, `-p` and
# `--no-report` are as for a spectrum. These options take the place of the light:
#
# | Option | Meaning |
# |---|---|
# | `--beams NAME=X,Y,Z` | A point on a beam's path. Repeat it for more. By default one beam passes `beside` the structure, and one through its `middle`. |
# | `--kilovolts` | The accelerating voltage; 200 by default |
# | `--direction` | Of the beams: `z` by default, `x`, `y` or `[1,1,0]`. Maps need an axis. |
# | `--width` | The instrument's resolution in eV, as a Gaussian's full width at half maximum; 0 by default |
# | `--aperture` | The largest deflection that is collected; 10 mrad by default. It matters only for a beam through a mesh. |
# | `--maps ENERGY...` | Energies at which to map the loss, or `peaks` for up to six of the beams' chief peaks. There are none by default. |
# | `--pixels`, `--map-centre X,Y,Z`, `--map-size LENGTH` | A map's frame. By default the structure fits in it, with 64 pixels along the longer side. |
#
# ## The report later: qpm report
#
# `qpm report DIR` writes the report of the results in DIR, and solves nothing. DIR may be the folder of either command,
# of one of a batch's jobs, or of a whole batch. Here are the two steps apart:


# %%
def files_after(folder, *arguments):
    subprocess.run([sys.executable, "-m", "qpmlib", *arguments], check=True, capture_output=True)
    return sorted(path.name for path in Path(folder).iterdir())


with tempfile.TemporaryDirectory() as folder:
    file = structure or qpm.DATA / "reference" / "ag147.xyz"
    numbers = files_after(folder, "spectrum", file, "--out", folder, "--no-report")
    everything = files_after(folder, "report", folder)
print("after qpm spectrum --no-report:", *numbers)
print("after qpm report:", *everything)

# %% [markdown]
# ## Finding a material: qpm materials
#
# `qpm materials Au` lists the permittivities that match a word, with their ranges and sources. More words narrow the
# list, as in `qpm materials Au Johnson`. Without a word it lists the plain names, such as `glass`, and the entry that
# each stands for.
#
# ## A chapter with your parameters
#
# The first code cell of each notebook lists its parameters. papermill sets them, from any folder:
#
# ```sh
# papermill notebooks/07_master_equation.ipynb emitter.ipynb -p structure particle.xyz -p dipole "[0, 0, 5]"
# ```
#
# In a notebook of your own, call `qpm.parse_parameters()` in the cell after the parameters. It turns text such as
# `"[0, 0, 5]"` into a list, and refuses a misspelt name.
#
# ## Many jobs: qpm batch
#
# ```sh
# qpm batch JOBS.yaml --out DIR [--workers N | --scheduler ADDRESS] [--threads N]
# ```
#
# This runs a notebook for each item of `jobs` at each point of `grid`. The file below makes eight jobs.
#
# ```yaml
# report: false
# parameters:
#   structure: {builder: graphene_disk}
#   energies: 0.1:1.2:0.002
#   relaxation_time: 170  # fs; graphene's default is 4.1 fs
# grid:
#   structure.radius: [20, 30, 40, 50]
#   fermi_energy: [0.2, 0.4]
# ```
#
# ### The jobs file
#
# Every section is optional, and paths start at the file's folder.
#
# | Section | Meaning |
# |---|---|
# | `notebook` | `spectrum` (the default), `eels`, a chapter such as `05_wigner`, or the path of your own `.ipynb` with a cell tagged `parameters`. If that cell has `out`, it is given the job's folder. |
# | `report` | `false` leaves out each job's own report, which takes most of a small job's time. The page that compares the jobs is still made. |
# | `parameters` | For every job. Each flag of `qpm spectrum` or `qpm eels` is a parameter of the same name. As with `-p`, other names go to the model. |
# | `jobs` | A list of mappings of parameters, each with an optional `label` |
# | `grid` | For each parameter, a list or `START:STOP:STEP`. A range of lengths may end in its unit. |
# | `inputs` | Files that the notebook reads though no parameter names them |
#
# `{builder: graphene_disk, radius: 30}` calls a function of `qpm.builders`, whose arguments may be files or other
# builders. A dotted name, such as `structure.radius`, sets one item of a mapping.
#
# A shape and a film are mappings too, and so are the probes, as in `probes: {tip: [21nm, 0, 0]}`. This file varies the
# spacer under a gold sphere on a gold mirror:
#
# ```yaml
# report: false
# parameters:
#   structure: {shape: sphere, diameter: 30nm, triangles: 500}
#   permittivity: Au
#   substrate: Au
#   layers: {material: SiO2}
#   angle: 60
#   polarization: p
#   energies: 450:750:5 nm
# grid:
#   layers.thickness: 2:6:2 nm
# ```
#
# ### What a batch writes
#
# | In DIR | Holds |
# |---|---|
# | `report.html` | The jobs side by side: their spectra, or a chapter's figures. A scan of a number also gets a colour map against energy, in which a band that moves is a stripe. |
# | `summary.csv` | A row for each job, with its main peak, the largest enhancement at each probe, and what the notebook recorded |
# | `results.nc` | For `qpm.load_results`. It has a dimension for each axis of the grid, and `job` for the list. It holds the spectra, `peak_energy`, `peak_absorption`, the probes' fields, the recorded numbers, `atoms`, the relaxation times, `label`, `status`, `cause`, `warnings`, `folder` and `parameters`, with NaN where a job failed or lacks an energy. |
# | `jobs/KEY` | One job's own files |
#
# With `notebook: eels`, a job's beams are a mapping, as in `beams: {edge: [6nm, 0, 0]}`. The batch gathers `loss`, and
# each beam's `peak_energy_NAME` and `peak_loss_NAME`. Maps stay in each job's own folder.
#
# A notebook records numbers with `qpm.record(lifetime_fs=12.5)`, or with scrapbook's `glue`. Each becomes a column of
# the summary, and is plotted along a scan.
#
# KEY is a digest of the notebook, the parameters, the contents of the files that they name, and qpmlib's version and
# data. So after a failure, an interruption or a change to the jobs file, run the same command: it does only the jobs
# that are missing or damaged. Folders of earlier parameters are never deleted. Jobs that an earlier release computed
# are kept too, with a warning.
#
# ### On a cluster
#
# By default the cores are shared among workers that listen on 127.0.0.1 alone, with no dashboard. With `--scheduler`,
# each worker thread runs one job on `--threads` cores, one by default. The workers need the same qpmlib, and the same
# paths to inputs and results. Whoever can reach a Dask scheduler can run code through it, so keep it on a network that
# you trust. [A recipe](recipe_slurm.ipynb) starts one under SLURM, with dask-jobqueue.
#
# ## In your own program
#
# | Topic | What to know |
# |---|---|
# | Cores | qpmlib uses every core that the process may run on. Set `NUMBA_NUM_THREADS` for fewer, and `OMP_NUM_THREADS` for NumPy's own threads. |
# | Threads | Several threads may call qpmlib at once. |
# | Processes | A `multiprocessing.Pool` may fork after a solve, and every medium pickles. Each process uses every core, so set the two variables above to its share. |
# | Memory | A job that would not fit is refused before it starts. The guard honours `ulimit`, and the cgroup limits of SLURM and Docker. |
# | Compiling | A large job compiles its kernels on first use, which takes some seconds. They are kept beside the package, or in the home folder, or failing both in a private temporary folder. `NUMBA_CACHE_DIR` chooses another place. |
# | Progress | A run of more than two seconds shows a bar on standard error, or an occasional plain line if that is a log. `progress=False` silences it. |
# | JupyterLab | A medium shows its size and parameters, and modes show their tallest lines. Jupyter hides a stored `qpm.view` until its cell is run or the notebook is trusted. |
#
# ## What stays the same between releases
#
# The public interface is the names in `qpmlib.__all__` with their public members, the command line, the notebooks'
# parameters and the file formats. The notebooks use nothing else. Any other name may change.
#
# Version 0.1.0 also showed some inner import paths. They still work, with a `DeprecationWarning`.
#
# | Old | Write |
# |---|---|
# | `qpmlib.tables`: `Table`, `residual`, `parameter_table` | `qpm.Table`, `qpm.residual`, `qpm.parameter_table` |
# | `qpmlib.parameters`: `receive(globals(), ...)` | `qpm.parse_parameters()` |
# | `qpmlib.resources`: `DATA` | `qpm.DATA` |
# | `qpmlib.media`: `Term`, `Identity`, `Laplacian`, `DrudeLorentz`, `as_oscillators`, `known_energies` | The same names after `qpm.` |
# | `qpmlib.response`: `sweep`, `Request`, `Reaction` | `qpm.solve` with a `qpm.Drive` |
#
# ## Checks

# %%
assert numbers == ["results.nc", "spectrum.csv"]
assert everything == ["report.html", "report.ipynb", *numbers]
print("All checks pass.")
