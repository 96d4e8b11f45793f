# For teams with their own Prefect server and workers. See docs/operations.md.
# Workers need Provender installed, and PROVENDER_HOME and PROVENDER_STUDIES set to absolute paths.
name: provender

definitions:
  work_pool: &work_pool
    name: provender
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"

# The flows come from the installed package, so nothing is fetched and no folder is pinned.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: nightly
    entrypoint: provender.flows.ingest.ingest
    work_pool: *work_pool
    schedules:
      - cron: "0 2 * * *"
        slug: mississippi
        parameters: {study: mississippi}
  - name: weekly
    entrypoint: provender.flows.plan.plan
    work_pool: *work_pool
    schedules:
      - cron: "0 3 * * 1"
        slug: mississippi
        parameters: {study: mississippi, skip_unchanged: true}
  - name: on-demand
    entrypoint: provender.flows.evaluate.evaluate
    work_pool: *work_pool
  - name: on-demand
    entrypoint: provender.flows.stress.stress
    work_pool: *work_pool
  - name: on-demand
    entrypoint: provender.flows.compare.compare
    work_pool: *work_pool
  - name: on-demand
    entrypoint: provender.flows.sweep.sweep
    work_pool: *work_pool
  - name: on-demand
    entrypoint: provender.flows.backtest.backtest
    work_pool: *work_pool
