"""`make bench`: qpmlib against the usual routes, side by side in one run. Whole processes come first."""

import batches
import calls
import commands
import laboratory
import products
from timing import main

JOBS = commands.JOBS | batches.JOBS | calls.JOBS | laboratory.JOBS | {"dense": products.dense}

if __name__ == "__main__":
    main("bench", JOBS)
