"""`qpm batch`: a jobs file -> jobs run on Dask -> one dataset, one table and one page.

`run` drives the other modules in this order:

    plain_yaml, jobs     read the jobs file, and list each job's parameters
    keys, store          name each job by its inputs, and know which jobs are done
    worker, task         keep a warm process for each Dask thread, and run one job in it
    gather, comparison   join the jobs' results, and set them side by side
"""
