"""Background work.

A job's `kind` names a module of this package with `run(claim)`, which does the work and writes its whole
result inside `claim.finishing()`. It may also have `failed(job, error)`, called in the transaction that
marks the job as failed or as needing input, and its own `MAX_ATTEMPTS`.
"""
