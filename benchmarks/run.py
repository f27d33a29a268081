"""`make bench`: qpmlib against the usual routes, side by side in one run. Whole processes come first."""

import batches
import calls
import commands
import electrons
import laboratory
import molecules
import products
import substrates
from timing import main

JOBS = commands.JOBS | batches.JOBS | calls.JOBS | laboratory.JOBS | electrons.JOBS | {"dense": products.dense}
JOBS |= substrates.JOBS | molecules.JOBS

if __name__ == "__main__":
    main("bench", JOBS)
