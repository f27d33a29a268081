# The plasmon of a graphene disk against its size and its doping: it roughly follows √(fermi_energy / radius).
#
#     qpm batch examples/disk_scan.yaml --out disk_scan

notebook: spectrum
report: true # false leaves out each job's own report; `qpm report disk_scan/jobs/KEY` makes one later
parameters:
  structure: {builder: graphene_disk} # any function of qpmlib.builders; a file's path will do too
  energies: 0.1:1.2:0.002 # eV
  relaxation_time: 170 # fs, for sharp peaks; graphene's default is 4.1 fs
grid:
  structure.radius: [20, 30, 40, 50] # Å
  fermi_energy: [0.2, 0.4] # eV
